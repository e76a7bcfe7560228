"""Markov states: their chain, and the data in each."""
