"""The Cox model with macro covariates."""
