"""Simulation studies that run the production estimators on samples from a known population."""
