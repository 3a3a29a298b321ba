"""Demand histories, from tables."""
