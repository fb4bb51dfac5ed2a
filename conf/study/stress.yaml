# @package _global_
defaults:
  - override /design: stress
  - override /coefficients: null
  - override /noise: []
  - override /method: [sqr_default, sqr_plain]
  - override /metric: [excess_loss, share_below]

title: The defaults on data unlike the paper's
n: [50, 200, 1000, 5000]
p: 60
n_test: 5000
quantile: [0.05, 0.25, 0.5, 0.8, 0.95]
reps: 5
labels: {design.kind: data}
table: {rows: [design.kind, quantile], columns: [n], split: [method]}
figures:
  share_below: {kind: lines, metric: share_below, method: sqr_default, x: quantile, lines: n}
