# n random rows of the first p numeric columns of a table, standardised.
_target_: sqr.experiments.designs.from_file
file: ???
