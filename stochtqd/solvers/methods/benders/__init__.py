"""Branch-and-Benders-cut, for locked tiers and continuous purchases."""
