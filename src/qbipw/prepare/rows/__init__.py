"""Decides which rows of a source are used: its domain, its gaps and its total cells."""
