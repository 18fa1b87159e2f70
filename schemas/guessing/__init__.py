"""A draft of release.toml from the files in a folder, for `kecil init`. `proposal.py` has the steps."""

from .draft import Draft
from .proposal import propose
from .toml_text import as_toml, printable

__all__ = ["Draft", "as_toml", "printable", "propose"]
