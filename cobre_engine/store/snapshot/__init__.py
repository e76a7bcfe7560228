"""The resolved inputs that a run keeps, and how those of two runs differ."""
