_target_: sqr.experiments.coefficients.grouped
size: ${design.size}
n_groups: 3
strength: 1
filled: null  # columns with a signal in each such group; null is all
