"""The records and tables of an output folder."""
