defaults:
  - override /metric: [model_error]

title: Examples 1-3 of Zou and Hastie (2005)
reps: 50
statistic: median
published: published/zou_hastie.csv  # example 1, quoted at second hand and without standard errors
n: 20
p: 8
design: {rho: 0.5}
noise: {gaussian: {scale: 3}}
scenarios:
  example 1:
    coefficients.values: [[3, 1.5, 0, 0, 2, 0, 0, 0]]
  example 2:
    coefficients.values: [[0.85, 0.85, 0.85, 0.85, 0.85, 0.85, 0.85, 0.85]]
  example 3:
    n: 100
    p: 40
    design: equicorrelated
    design.rho: 0.5
    noise.gaussian.scale: 15
    coefficients.values:
      [[0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2,
        0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2]]
method:
  lasso: {_target_: least_squares.elastic_net, label: Lasso, ridges: [[0]]}
  elastic_net: {_target_: least_squares.elastic_net, label: Elastic net, ridges: [[0, 0.01, 0.1, 1, 10, 100]]}
  ridge: {_target_: least_squares.elastic_net, label: Ridge, lasso: false, ridges: [[0.01, 0.03, 0.1, 0.3, 1, 3, 10]]}
