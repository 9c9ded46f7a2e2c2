"""Defines the config's schema, loads and validates it, and derives the columns that it needs."""
