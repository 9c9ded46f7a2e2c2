"""Lets the data choose a model's terms: `basis: auto` and `select`."""
