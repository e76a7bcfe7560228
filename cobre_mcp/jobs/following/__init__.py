"""A job from the outside: its state, its events as they come, and asking it to stop."""
