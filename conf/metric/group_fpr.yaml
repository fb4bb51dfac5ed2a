group_fpr:
  _target_: sqr.experiments.metrics.group_fpr
  label: group FPR
  size: ${oc.select:design.size,5}  # the design's blocks, if it has any
