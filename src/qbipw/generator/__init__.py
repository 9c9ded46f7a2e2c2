"""Invented data in the shape of the paper's application, whose own microdata are confidential."""
