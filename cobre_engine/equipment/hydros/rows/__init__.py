"""The hydros' columns and rows."""
