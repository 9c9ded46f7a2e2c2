"""Plans a run, hands it to Snakemake, and keeps its directory consistent with what has run."""
