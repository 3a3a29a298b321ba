"""Laws, sampling and scenario reduction."""
