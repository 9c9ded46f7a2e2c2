"""The two sources and how they were drawn: design variances, and bootstrap draws."""
