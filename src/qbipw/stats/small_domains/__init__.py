"""Estimates small domains: by multilevel regression, and by Fay and Herriot's model."""
