"""Purchases and awards that do not divide, as a generalised assignment problem."""
