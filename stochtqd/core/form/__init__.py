"""The one form of a problem that every model and solver reads: offers, switches and rows.

`compile_problem` makes it. The checker does not use it, and so stays independent.
"""
