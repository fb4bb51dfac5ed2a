defaults:
  - override /design: null
  - override /metric: [tpr, model_size, sse]

title: A column that moves only the spread (Wang, Wu and Li, 2012)
n: 300
p: [400, 600]
quantile: [0.3, 0.5, 0.7]
n_validation: 10 * n
design: {_target_: wang_wu_li.design}
method:
  sqr: {_target_: wang_wu_li.tuned_on_validation, label: SQR, penalty: [l1, scad, mcp]}
metric:
  selects_x1: {_target_: wang_wu_li.selects_x1, label: Selects x1}
