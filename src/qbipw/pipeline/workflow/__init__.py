"""Runs a plan with Snakemake, locally or on a cluster."""
