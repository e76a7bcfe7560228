"""The statuses in a stored basis. Both solvers read and write them, and checkpoints keep them: never renumber."""

UNKNOWN = 0
AT_LOWER = 1
AT_UPPER = 2
AT_ZERO = 3  # a free column outside the basis
BASIC = 4
DORMANT = 5  # a lazy row or cut that does not bind and is left out until it is violated
