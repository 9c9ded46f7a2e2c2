"""Prepares the input tables for estimation: the rows in use, variables, designs and terms."""
