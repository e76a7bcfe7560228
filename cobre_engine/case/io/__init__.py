"""Files, however they were saved, to documents and tables."""
