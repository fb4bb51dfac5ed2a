_target_: sqr.experiments.coefficients.grouped
size: ${oc.select:design.size,5}  # the design's blocks, if it has any
n_groups: 3
strength: 1
filled: null  # columns with a signal in each such group; null is all
