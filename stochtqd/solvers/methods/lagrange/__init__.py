"""The Lagrangean branch-and-bound of Goldengorin, Keane, Kuzmenko and Tso, for one scenario.

The demand rows are dualised. Any multipliers give a valid bound, so an ascent may stop at any step.
"""
