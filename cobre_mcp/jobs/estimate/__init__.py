"""A timed trial of a case, and the resources that it suggests."""
