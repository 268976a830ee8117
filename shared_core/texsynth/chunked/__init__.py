"""Running a job over arrays that do not fit in memory."""
