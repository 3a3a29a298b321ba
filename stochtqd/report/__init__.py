"""Charts, order lists and the HTML page."""
