_target_: sqr.experiments.designs.independent
