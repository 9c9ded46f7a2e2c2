"""Guesses the reference's weight and sampling design."""
