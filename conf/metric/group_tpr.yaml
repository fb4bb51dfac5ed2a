group_tpr:
  _target_: sqr.experiments.metrics.group_tpr
  label: group TPR
  size: ${design.size}
