"""One dock widget for each job, and the controls that they share."""
