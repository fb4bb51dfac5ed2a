fpr:
  _target_: sqr.experiments.metrics.fpr
  label: FPR
