"""Regenerates the paper: its simulation, its application on synthetic data, and their exhibits."""
