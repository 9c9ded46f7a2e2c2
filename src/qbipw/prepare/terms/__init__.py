"""Turns a formula into a model's columns, and published figures into their targets."""
