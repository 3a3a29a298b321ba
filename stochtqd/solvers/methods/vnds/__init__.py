"""The HELP matheuristic: a rounded LP, improved by small MIPs over a few suppliers at a time."""
