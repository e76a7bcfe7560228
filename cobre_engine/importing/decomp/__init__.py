"""A DECOMP deck to a native case."""
