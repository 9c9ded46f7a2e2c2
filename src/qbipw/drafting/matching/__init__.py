"""Finds the variables that both files have, and brings them to one coding."""
