"""What `inspect_case` shows."""
