"""Synthetic populations with a known truth."""
