_target_: sqr.experiments.designs.blocks
size: 5
rho: 0.7
