"""The one log-likelihood, row by row and summed over fixed-shape blocks."""
