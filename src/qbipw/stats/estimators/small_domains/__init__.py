"""The estimators for small domains: the survey's own, Fay and Herriot's, and multilevel."""
