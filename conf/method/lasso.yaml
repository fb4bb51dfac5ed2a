lasso:
  _target_: sqr.experiments.methods.lasso
  label: Lasso
  n_lambda: 100
  min_lambda_ratio: 0.01
