"""What an office's templates may do to tables."""

import re
from pathlib import Path

_SELECTOR = re.compile(r"([^{};]*)\{(?![{%#])")
_ON_CELLS = re.compile(
    r"(?<![\w-])(?:t(?:able|head|body|[rdh])|stripe|held|parent|numbering|name|marks\d|marked|number|code|text|pass|warn|fail|overridden)(?![\w-])|[*\[+~]|:(?!root)\w",
    re.IGNORECASE,
)


def restyles_tables(templates: Path | None) -> bool:
    """Whether an office's styles may reach the cells of a table other than by inheritance. If in doubt, they do."""
    for path in templates.rglob("*") if templates else ():
        try:
            text = path.read_text(encoding="utf-8", errors="replace")
        except OSError:  # a folder, or another program's lock file: no template either way
            continue
        if path.name in ("table.html", "blocks.html") or re.search(r"@import|<link\b", text, re.IGNORECASE):
            return True
        has_styles = path.suffix == ".css" or "<style" in text.lower()
        if has_styles and any(map(_ON_CELLS.search, _SELECTOR.findall(text))):
            return True
    return False
