group_fpr:
  _target_: sqr.experiments.metrics.group_fpr
  label: group FPR
  size: ${design.size}
