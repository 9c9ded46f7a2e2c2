"""Reads files as offices save them, and writes files whole or not at all."""
