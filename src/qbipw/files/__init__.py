"""Reads input tables in the formats and layouts that offices use, and writes files atomically."""
