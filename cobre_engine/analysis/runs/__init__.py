"""What every analysis reads from a run: its series, rivers, sample and convergence."""
