"""Plots of a regression for rating: what its covariates do, and how well it forecasts."""
