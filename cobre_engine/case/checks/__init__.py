"""Checks and warnings that span the families."""
