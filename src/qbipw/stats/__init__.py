"""Statistics on arrays. Nothing here knows of files, config, Snakemake or plots."""
