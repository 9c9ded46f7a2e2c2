"""Finds what each column of a file holds, from its name, its labels and its values."""
