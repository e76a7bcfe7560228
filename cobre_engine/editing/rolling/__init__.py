"""Moving a case on in time."""
