"""Inflow, load and availability: their statistics, history, correlation and given scenarios."""
