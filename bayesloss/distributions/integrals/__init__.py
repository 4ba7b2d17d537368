"""Quadrature between a law's own quantiles, and the integrals that are its methods."""
