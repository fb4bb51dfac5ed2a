_target_: sqr.experiments.designs.equicorrelated
rho: 0.5
