"""Files to a frozen, resolved `Case`."""
