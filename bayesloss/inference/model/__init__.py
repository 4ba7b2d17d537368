"""What is fitted: a law's parts, its coordinates, and how covariates enter."""
