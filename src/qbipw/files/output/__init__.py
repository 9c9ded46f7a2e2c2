"""Writes CSV, Excel and Parquet files, each whole or not at all."""
