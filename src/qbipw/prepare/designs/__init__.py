"""Reads a sample's design: strata, clusters, replicate weights, and units that stay over time."""
