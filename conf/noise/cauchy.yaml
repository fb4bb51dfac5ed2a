cauchy:
  _target_: scipy.stats.cauchy
  label: Cauchy noise
  scale: 1
