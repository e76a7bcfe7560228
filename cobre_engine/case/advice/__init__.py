"""Warnings about a case that is valid, and probably not what its author meant."""
