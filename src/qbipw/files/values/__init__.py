"""Reads single values: numbers, dates, durations, ids and missing values."""
