"""The stochastic model: the inflow fit, the opening tree and the sampling schemes."""
