"""One file for each algorithm. Each solves one weighted l1 problem from a warm start."""
