"""`make bench`: speed and accuracy beside the peers, in one run, on one thread each."""
