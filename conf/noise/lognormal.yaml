# Skewed to the right, with median 0.
lognormal:
  _target_: scipy.stats.lognorm
  label: lognormal noise
  s: 1
  loc: -1
