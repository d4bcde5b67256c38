"""From settings to results and their files."""
