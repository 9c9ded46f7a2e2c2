"""One function for each rule: cached files in, cached files out. What it returns joins its facts."""
