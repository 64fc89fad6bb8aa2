"""Overviews that a worker builds for a coverage: their jobs, their rows and their files."""
