# A comparator, which stops short of the minimum. Its defaults are known only from a third party's rewrite of FHDQR.
qr_scad_admm:
  _target_: sqr.experiments.diagnostics.qr_by_admm
  label: QR-SCAD by ADMM
  penalty: scad
  start: cold
  tolerance: 1.0e-3
  sigma: 0.05
