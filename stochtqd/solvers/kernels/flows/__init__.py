"""The Benders subproblem where it is a min-cost flow, and the cuts from its duals."""
