"""Models over several periods."""
