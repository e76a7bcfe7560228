"""Showing and changing a case's files, in their own spelling and format."""
