"""`decide` and its steps."""
