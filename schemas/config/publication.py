"""The [publication] section of release.toml: an office's name, look and texts."""

from .base import InputPath, Section, Text


class Publication(Section):
    office: Text | None = None
    source: Text | None = None  # the source line under tables and figures
    about: Text | None = None  # a paragraph on the data, such as a credit or the word "synthetic"
    templates: InputPath | None = None  # a folder whose files replace those of reports/templates
