sqr_sparse_group_lasso:
  _target_: sqr.experiments.methods.with_groups
  label: SQR sparse group Lasso
  size: ${oc.select:design.size,5}  # the design's blocks, if it has any
  penalty: l1
  group_ratio: 0.5
