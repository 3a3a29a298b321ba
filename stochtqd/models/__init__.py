"""The Pyomo model, which defines the problem. docs/model.md has its mathematics."""
