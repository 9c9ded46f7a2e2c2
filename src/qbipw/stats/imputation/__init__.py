"""Predicts an outcome for the reference: by a GLM, by nearest neighbours or by loess."""
