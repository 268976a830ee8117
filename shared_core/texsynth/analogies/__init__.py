"""Rendering one image's layout in another's texture."""
