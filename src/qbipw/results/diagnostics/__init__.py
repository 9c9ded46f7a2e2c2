"""The tables and warnings of the balance checks, thin support and sensitivity."""
