"""Parses the values in cells: numbers, dates, durations, ids and missing values."""
