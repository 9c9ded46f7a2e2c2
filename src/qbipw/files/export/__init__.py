"""Reads a user's table whole, and writes it back in any format with its labels."""
