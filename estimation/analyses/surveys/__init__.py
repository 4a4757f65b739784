"""Exploitation from surveys before and after fishing."""
