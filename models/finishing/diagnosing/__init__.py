"""Checks of a fitted model against the survey and against its own assumptions."""
