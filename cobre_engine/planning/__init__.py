"""Studies of several steps: a run with its report, and a sweep. These names are for `cobre_mcp`."""
