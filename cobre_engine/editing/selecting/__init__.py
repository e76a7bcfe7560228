"""What `ids`, `stages` and `where` select."""
