"""Parameters that depend on covariates. Claims with equal covariates form a cell."""
