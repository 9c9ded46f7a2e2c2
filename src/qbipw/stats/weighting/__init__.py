"""Fits weights: the GEE, the MLE and calibration, with penalties and trimming."""
