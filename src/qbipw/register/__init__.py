"""From a register's records to its units: clean, link to the frame, aggregate."""
