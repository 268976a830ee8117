"""JPEG. Start at `io`."""
