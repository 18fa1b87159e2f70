"""Choosing covariates and clustering areas."""
