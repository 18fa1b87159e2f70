"""The internal quality report."""
