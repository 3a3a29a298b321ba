"""The clock, signals, threads, worker processes and MPI ranks. Nothing here knows what a supplier is."""
