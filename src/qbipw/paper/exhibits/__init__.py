"""Makes the paper's tables and figures."""
