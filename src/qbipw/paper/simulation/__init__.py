"""Runs and summarises the paper's simulation study."""
