"""Reasons to doubt an estimate: balance checks, thin support and sensitivity."""
