"""Total mortality from size frequencies."""
