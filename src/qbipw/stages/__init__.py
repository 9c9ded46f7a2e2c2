"""One function for each rule: cached files in, cached files out. It returns its facts."""
