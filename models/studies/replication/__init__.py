"""The papers' studies, rerun with Kecil's estimators."""
