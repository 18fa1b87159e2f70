"""One Prefect task for each step: load, call, save."""
