"""Projection from a small survey onto a large one that shares its covariates and lacks the outcome."""
