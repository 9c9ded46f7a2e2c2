"""Model matrices with their quantile terms, link functions, and Newton's method."""
