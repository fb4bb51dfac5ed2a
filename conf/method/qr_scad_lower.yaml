# With a summed loss, five folds would choose an alpha that is 0.8 of the right one for all rows.
qr_scad_lower:
  _target_: sqr.experiments.diagnostics.qr_at_a_lower_alpha
  label: QR-SCAD at {share} alpha
  penalty: scad
  share: 0.8
