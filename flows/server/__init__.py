"""Prefect's server, the schedules, and how the end of each run reaches the UI and the webhook."""
