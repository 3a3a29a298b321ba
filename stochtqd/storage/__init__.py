"""Run, study and checkpoint files, and the safe reading and writing of any file."""
