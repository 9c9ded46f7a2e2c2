"""Analytic variances by linearisation, their corrections, and intervals."""
