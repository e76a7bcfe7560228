"""A NEWAVE deck to a native case."""
