"""From a call of train, simulate or run to a started job."""
