"""Finding patches that look alike."""
