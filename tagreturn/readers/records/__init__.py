"""Tables with a row for each animal."""
