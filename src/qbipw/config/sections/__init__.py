"""Defines the config's schema, with one class for each section."""
