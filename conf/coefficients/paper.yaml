_target_: sqr.experiments.coefficients.leading
values: [[1.8, 0, 1.6, 0, 1.4, 0, 1.2, 0, 1, 0, -1, 0, -1.2, 0, -1.4, 0, -1.6, 0, -1.8]]
strength: 1  # multiplies them all; the weakest signal is this large
