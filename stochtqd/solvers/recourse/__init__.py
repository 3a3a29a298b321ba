"""The Benders subproblem: the purchases of all scenarios, for given contracts."""
