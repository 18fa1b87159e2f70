"""Comparing, checking and benchmarking fitted models."""
