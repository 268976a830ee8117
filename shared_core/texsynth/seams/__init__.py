"""Joining patches so that the joins do not show."""
