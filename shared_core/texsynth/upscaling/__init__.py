"""Enlarging with detail from examples."""
