"""A writer for each outside format."""
