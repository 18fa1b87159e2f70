"""The public report and its exports."""
