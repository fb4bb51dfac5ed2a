excess_loss:
  _target_: sqr.experiments.metrics.excess_loss
  label: Excess loss
