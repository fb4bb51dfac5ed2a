group_tpr:
  _target_: sqr.experiments.metrics.group_tpr
  label: group TPR
  size: ${oc.select:design.size,5}  # the design's blocks, if it has any
