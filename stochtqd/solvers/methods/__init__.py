"""One folder for each method. No method imports another."""
