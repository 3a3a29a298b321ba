"""The Benders master problem: its LP over a pool of cuts, branching, and mixed-integer rounding."""
