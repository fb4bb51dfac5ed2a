sqr_group_scad:
  _target_: sqr.experiments.methods.with_groups
  label: SQR group SCAD
  size: ${oc.select:design.size,5}  # the design's blocks, if it has any
  penalty: scad
  group_ratio: 1
