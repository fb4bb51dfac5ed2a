_target_: sqr.experiments.designs.toeplitz
rho: 0.7
