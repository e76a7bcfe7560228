"""A job from the inside: the process that runs its study."""
