"""Progressive hedging (Rockafellar and Wets) on mpi-sppy, over bundles of scenarios.

The weights W average to zero over the bundles. So the bundles' optima with W, and without the proximal term,
give a Lagrangian bound at any iteration. Plans come from heuristics, and are priced on every scenario.
"""
