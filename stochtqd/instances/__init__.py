"""The papers' instance generators, one file each."""
