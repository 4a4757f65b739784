"""What the gear selects: selectivity, correction for it, and competition within traps."""
