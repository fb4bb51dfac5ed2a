# With a summed loss, five folds would choose an alpha that is 0.8 of the right one for all rows.
qr_lasso_lower:
  _target_: sqr.experiments.diagnostics.qr_at_a_lower_alpha
  label: QR-Lasso at {share} alpha
  penalty: l1
  share: 0.8
