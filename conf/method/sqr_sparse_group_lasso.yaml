sqr_sparse_group_lasso:
  _target_: sqr.experiments.methods.with_groups
  label: SQR sparse group Lasso
  size: ${design.size}
  penalty: l1
  group_ratio: 0.5
