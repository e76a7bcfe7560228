"""The policy folder: saving it, opening it, and whether it fits a case."""
