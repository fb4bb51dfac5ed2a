# n rats to train on; the others are held out.
_target_: sqr.experiments.designs.split_of_r_data
file: ${download.file}
response: y
