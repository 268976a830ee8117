"""Growing a texture from samples."""
