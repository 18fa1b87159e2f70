"""From validated inputs to what the models are fitted on: regions, direct estimates, covariates and clusters."""
