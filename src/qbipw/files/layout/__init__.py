"""Separates a table's data from its header, its notes and its total rows."""
