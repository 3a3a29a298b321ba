"""Frozen, validated data, and the checker that prices a plan without a solver."""
