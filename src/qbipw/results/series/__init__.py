"""Changes between periods, possible breaks, and revisions."""
