oracle:
  _target_: sqr.experiments.methods.oracle
  label: Oracle
  bandwidth: 0
