tpr:
  _target_: sqr.experiments.metrics.tpr
  label: TPR
