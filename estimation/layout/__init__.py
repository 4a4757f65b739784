"""A study and a model, compiled into index arrays from cells to parameters."""
