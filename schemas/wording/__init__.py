"""Texts and numbers in each language."""
