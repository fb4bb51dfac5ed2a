# @package _global_
defaults:
  - built_in
  - override /design: null
  - override /coefficients: null
  - override /noise: [t]
n: [24, 30]
reps: 2
design: {_target_: probes.signs, width: "${p}"}
coefficients: {_target_: probes.random_signals}
noise:
  t: {df: "${design.width}", scale: "${folds}"}
  shifted: {_target_: probes.shifted, by: "${quantile}"}
