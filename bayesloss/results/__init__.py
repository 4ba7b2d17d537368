"""Fit, Comparison and Posterior, and their labelled tables."""
