"""Taking what a mask hides from where it was seen: other frames, other shots and other channels."""
