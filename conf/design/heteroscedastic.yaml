# The noise is multiplied by 1 + gamma * x[column]. Columns count from 0; 1 has no signal in the paper.
_target_: sqr.experiments.designs.heteroscedastic
rho: 0.7
gamma: 0.5
column: 1
