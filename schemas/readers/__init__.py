"""Tables from files, as people save them."""

from .table import read_table

__all__ = ["read_table"]
