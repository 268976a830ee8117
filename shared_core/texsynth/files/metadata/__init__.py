"""What several formats keep beside the pixels."""
