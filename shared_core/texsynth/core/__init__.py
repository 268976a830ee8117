"""What every job shares: array conventions, options, results, progress and threads."""
