"""DICOM. Start at `io`."""
