"""A workbook, or a folder with a CSV file for each of its sheets."""
