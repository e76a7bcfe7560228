"""The native format, which is that of Cobre 0.5."""
