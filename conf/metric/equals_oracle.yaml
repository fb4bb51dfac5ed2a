equals_oracle:
  _target_: sqr.experiments.metrics.equals_oracle
  label: Equals the oracle
  index: stage
  tolerance: 1.0e-4
