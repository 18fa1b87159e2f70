"""Simulations with a known truth, and the papers' studies rerun."""
