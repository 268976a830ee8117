"""Builds the archives for GIMP users who have no Python. It is no part of the wheel."""
