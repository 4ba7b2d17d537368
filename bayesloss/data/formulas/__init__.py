"""From a formula and covariates to columns of numbers."""
