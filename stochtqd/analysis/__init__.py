"""VSS and EVPI, stability, and the independent solves that they need."""
