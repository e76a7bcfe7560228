"""Policy and result files."""
