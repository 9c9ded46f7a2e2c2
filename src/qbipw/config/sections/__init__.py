"""The schema: one class for each section of a config."""
