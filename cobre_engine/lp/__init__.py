"""Solvers for a linear program that is solved many times with moving bounds."""
