"""Simulation from known values, and the design of studies."""
