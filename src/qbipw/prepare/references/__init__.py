"""Published figures, and which of several references supplies each target."""
