mixture:
  _target_: sqr.experiments.noises.NormalMixture
  label: normal mixture noise
  wide_share: 0.3
  wide_sd: 5
