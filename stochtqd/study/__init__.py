"""A grid of runs from a TOML file, on local cores, MPI ranks or the shards of a job array."""
