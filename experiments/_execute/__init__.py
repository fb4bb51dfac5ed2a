"""A cell and a replication number -> an outcome; the runner; and the places where it can run."""
