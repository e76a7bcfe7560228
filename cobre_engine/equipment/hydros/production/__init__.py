"""How flow becomes power. A fault in a fit raises `ValueError`, whose text says what is wrong."""
