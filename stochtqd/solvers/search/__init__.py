"""What the methods share: the tree, the master problem, incumbents and starts."""
