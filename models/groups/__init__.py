"""Breakdowns: an indicator's finished figure, parted among groups of people so that they give it back exactly."""
