"""Files that a desktop, an editor or a file server leaves in any folder that it is shown. They belong to nothing."""

import fnmatch
import re
from pathlib import Path, PurePath

_NAMES = (
    # Windows
    "thumbs.db", "thumbs.db:encryptable", "ehthumbs*.db", "desktop.ini", "*:zone.identifier", "$recycle.bin",
    "system volume information",
    # macOS
    ".ds_store", "._*", ".localized", "icon\r", "__macosx", ".appledouble", ".spotlight-v100", ".fseventsd",
    ".temporaryitems", ".trashes",
    # Linux, and file servers
    ".directory", ".trash-*", ".nfs[0-9a-f]*", ".fuse_hidden*", "@eadir",
    # The lock and backup files of Office, LibreOffice and text editors
    "~$*", "~*.tmp", ".~lock.*#", "*~", ".*.sw[a-p]", ".#*", "#*#",
    # Version control
    ".git", ".hg", ".svn",
)  # fmt: skip
_STRAY = re.compile("|".join(map(fnmatch.translate, _NAMES)), re.IGNORECASE)


def is_stray(relative: PurePath) -> bool:
    return any(_STRAY.match(part) for part in relative.parts)


def files_in(folder: Path) -> list[Path]:
    """At any depth, without the stray ones. Those are not even looked at: their program may have locked them."""
    return sorted(
        path for path in folder.rglob("*") if not is_stray(path.relative_to(folder)) and path.is_file()
    )
