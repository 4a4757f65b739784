"""The one likelihood and the one optimiser."""
