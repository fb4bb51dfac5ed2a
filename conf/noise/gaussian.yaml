gaussian:
  _target_: scipy.stats.norm
  label: Gaussian noise
  scale: 1
