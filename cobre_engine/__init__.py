"""Hydrothermal planning by stochastic dual dynamic programming."""
