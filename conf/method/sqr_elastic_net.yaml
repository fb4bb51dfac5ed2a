sqr_elastic_net:
  _target_: sqr.SmoothedQuantileRegressorCV
  label: SQR elastic net
  penalty: l1
  l1_ratio: 0.5
