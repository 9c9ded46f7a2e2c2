"""Writes CSV, Excel and Parquet files atomically: each appears complete or not at all."""
