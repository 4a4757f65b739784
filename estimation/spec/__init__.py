"""The documents that users write: studies, models and options."""
