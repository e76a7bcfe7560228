"""A run's summary, in figures, in sentences and as a page."""
