"""Growth to the legal size, from the increments of tagged animals."""
