"""The worth of stored water, read from a policy's cuts."""
