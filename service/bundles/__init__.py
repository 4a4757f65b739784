"""A finished job as one file, and its recomputation anywhere."""
