"""The areas: their one join, their auxiliary data, and the tables that group them."""
