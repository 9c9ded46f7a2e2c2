"""Tables, figures and HTML reports. Nothing here computes an estimate."""
