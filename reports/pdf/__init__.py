"""From HTML to tagged PDF/A. Only `rendering.py` imports this, once it knows that WeasyPrint works."""
