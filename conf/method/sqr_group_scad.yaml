sqr_group_scad:
  _target_: sqr.experiments.methods.with_groups
  label: SQR group SCAD
  size: ${design.size}
  penalty: scad
  group_ratio: 1
