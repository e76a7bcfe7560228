"""A case's files in memory, and how they are written back in their own spelling and format."""
