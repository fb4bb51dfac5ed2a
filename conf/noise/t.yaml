t:
  _target_: scipy.stats.t
  label: t({df}) noise
  df: 1.5
  scale: 1
