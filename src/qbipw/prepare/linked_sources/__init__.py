"""Finds the units that are in both the sample and the reference, and checks those links."""
