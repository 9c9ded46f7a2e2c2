"""The warnings and remarks on a study, its weights, its estimates and its bootstrap."""
