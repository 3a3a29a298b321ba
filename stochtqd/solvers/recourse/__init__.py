"""The second stage: the purchases of all scenarios, for given contracts."""
