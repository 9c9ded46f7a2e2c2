"""Says which terms the data chose, and how to fix that choice in the config."""
