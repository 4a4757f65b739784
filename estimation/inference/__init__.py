"""From a maximum to errors, intervals, derived values and diagnostics."""
