"""The `cobre` command, a thin adapter over the operations."""
