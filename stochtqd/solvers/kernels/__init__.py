"""Compiled inner loops. docs/methods.md states their mathematics."""
