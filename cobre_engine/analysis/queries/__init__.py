"""Filtering, grouping and exporting the result tables."""
