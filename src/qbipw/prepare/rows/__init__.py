"""Decides which rows of a source are used, by its domain, its missing values and its totals."""
