_target_: sqr.experiments.designs.heavy_tailed
rho: 0.7
df: 3
