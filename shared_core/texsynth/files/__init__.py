"""Reading and writing pictures. Start at `formats`; here is what `codecs`, `metadata` and `masks` share."""
