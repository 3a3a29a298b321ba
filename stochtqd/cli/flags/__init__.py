"""Groups of flags that commands share. Nothing here imports a numerical library."""
