design:
  blocks: {_target_: sqr.experiments.designs.blocks, size: 5, rho: 0.7}
coefficients: {_target_: sqr.experiments.coefficients.grouped, size: '${oc.select:design.size,5}',
  n_groups: 3, strength: 1, filled: null}
title: When each penalty pays
n: 200
p: 300
quantile: 0.5
folds: 5
seed: 0
n_test: null
n_validation: null
snr: null
scenarios:
  sparse: {coefficients.n_groups: '${calc:${p} // 50}', coefficients.filled: 1, coefficients.strength: 1.5}
  grouped: {coefficients.n_groups: 4, coefficients.filled: 5, coefficients.strength: 0.5}
  dense: {coefficients.n_groups: '${calc:${p} // ${design.size}}', coefficients.filled: 5,
    coefficients.strength: 0.05}
reps: 50
precision: null
min_reps: 20
max_reps: 1000
statistic: mean
main_metric: null
baseline: null
published: null
published_as: {}
download: null
labels: {}
table: {rows: null, columns: null, split: null}
note: null
figures: {}
analyses: {}
timeout: null
keep_coefficients: true
noise:
  t: {_target_: scipy.stats.t, label: 't({df}) noise', df: 1.5, scale: 1}
method:
  sqr_lasso: {_target_: sqr.SmoothedQuantileRegressorCV, label: SQR Lasso, penalty: l1}
  sqr_default: {_target_: sqr.SmoothedQuantileRegressorCV, label: SQR (defaults)}
  sqr_elastic_net: {_target_: sqr.SmoothedQuantileRegressorCV, label: SQR elastic
      net, penalty: l1, l1_ratio: 0.5}
  sqr_ridge: {_target_: sqr.SmoothedQuantileRegressorCV, label: SQR ridge, l1_ratio: 0}
  sqr_group_lasso: {_target_: sqr.experiments.methods.with_groups, label: SQR group
      Lasso, size: '${oc.select:design.size,5}', penalty: l1, group_ratio: 1}
  sqr_sparse_group_lasso: {_target_: sqr.experiments.methods.with_groups, label: SQR
      sparse group Lasso, size: '${oc.select:design.size,5}', penalty: l1, group_ratio: 0.5}
  sqr_group_scad: {_target_: sqr.experiments.methods.with_groups, label: SQR group
      SCAD, size: '${oc.select:design.size,5}', penalty: scad, group_ratio: 1}
metric:
  model_error: {_target_: sqr.experiments.metrics.model_error, label: Model error}
  tpr: {_target_: sqr.experiments.metrics.tpr, label: TPR}
  fpr: {_target_: sqr.experiments.metrics.fpr, label: FPR}
  group_tpr: {_target_: sqr.experiments.metrics.group_tpr, label: group TPR, size: 5}
  group_fpr: {_target_: sqr.experiments.metrics.group_fpr, label: group FPR, size: 5}
