_target_: sqr.experiments.coefficients.sparse
sparsity: 10
strength: 1
spacing: 2
