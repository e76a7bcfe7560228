"""Job records, and the executors that run them."""
