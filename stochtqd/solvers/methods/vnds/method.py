"""HELP as a method of its own. The search also gives other methods their start."""

from stochtqd.solvers.search.vnds import run_vnds

solve = run_vnds
