# @package _global_
defaults:
  - override /noise: [gaussian, t, cauchy, mixture, lognormal]
  - override /metric: []
n: 24
p: 20
quantile: 0.3
seed: 7
reps: 1
method:
  guess: {_target_: probes.guess}
metric:
  drawn: {_target_: probes.drawn, index: part}
  fitted: {_target_: probes.fitted}
