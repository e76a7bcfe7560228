"""Training and simulation of a case: the one place that joins files, model and algorithm."""
