"""Lagrangean branch-and-bound, for one scenario."""
