"""Who is awarded what, where limits ask for that before the scenario is known."""
