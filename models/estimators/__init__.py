"""The models, in a folder for each family, and what they share."""
