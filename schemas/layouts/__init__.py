"""The column layouts of Susenas and Podes waves."""

from .layout import Layout, built_in_layouts, load_layout

__all__ = ["Layout", "built_in_layouts", "load_layout"]
