"""Cleans a register's records, matches them to a frame and aggregates them to units."""
