# @package _global_
defaults:
  - override /noise: [gaussian, cauchy]
  - override /method: [sqr_default, oracle]

title: My study
n: 200
p: [50, 100]  # a list is an axis of the grid
reps: 20
baseline: sqr_default
method:
  screened:
    _target_: my_methods.screened
    label: Screen, then fit
    keep: 20
