"""Holds one reader for each file format. `detection` picks the reader."""
