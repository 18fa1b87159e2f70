"""The multilevel model: parent, area and PSU effects, shrinkage over all covariates, and joint draws."""
