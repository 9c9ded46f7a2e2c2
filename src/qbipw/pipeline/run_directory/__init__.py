"""A run's directory: its lock, its cache of results, and the files that it publishes."""
