"""Builds each variable from its columns, with one type and one set of levels in all sources."""
