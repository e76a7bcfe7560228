"""The workbook that describes a small system: its layout, and one to fill in."""
