"""Two-sided generic constraints with parameters."""
