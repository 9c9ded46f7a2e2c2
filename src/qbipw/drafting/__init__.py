"""Drafts a config from a sample and a reference, and marks each guess that it makes."""
