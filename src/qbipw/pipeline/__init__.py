"""Plans a run, hands it to Snakemake, and keeps its directory in a truthful state."""
