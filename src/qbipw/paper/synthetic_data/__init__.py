"""Generates the synthetic frame, survey and register export of the paper's application."""
