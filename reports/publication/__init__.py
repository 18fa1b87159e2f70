"""The public report, as PDF and as a web page."""
