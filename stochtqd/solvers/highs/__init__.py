"""The one place that talks to highspy."""
