"""Files as an office has them: held open by other programs, among stray ones, and on a machine that others use."""

import fnmatch
import glob
import os
import re
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path, PurePath
from time import sleep
from typing import TypeVar

import tenacity

Result = TypeVar("Result")

_NOT_EMPTY = 145  # Windows' code: a removed file stays in its folder until it is closed
WORK_FOLDER = ".kecil"
# What a desktop, an editor or a file server leaves in any folder that it is shown. It belongs to nothing.
_STRAY_NAMES = (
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
_STRAY = re.compile("|".join(map(fnmatch.translate, _STRAY_NAMES)), re.IGNORECASE)


def is_stray(relative: PurePath) -> bool:
    return any(_STRAY.match(part) for part in relative.parts)


def files_in(folder: Path) -> list[Path]:
    """At any depth, without the stray ones. Those are not even looked at: their program may have locked them."""
    return sorted(
        path for path in folder.rglob("*") if not is_stray(path.relative_to(folder)) and path.is_file()
    )


def private_folder(folder: Path) -> Path:
    """Make it closed to other users, whatever the umask. A copy or an unpacked archive may have come out open."""
    if not folder.parent.exists():
        private_folder(folder.parent)
    folder.mkdir(mode=0o700, exist_ok=True)
    with suppress(OSError):  # some shares keep rights of their own
        folder.chmod(0o700)
    return folder


def is_held(error: BaseException) -> bool:
    """Python reports Windows' "access denied" and its sharing and lock violations as PermissionError."""
    return isinstance(error, PermissionError) or getattr(error, "winerror", None) == _NOT_EMPTY


def patiently(action: Callable[[], Result]) -> Result:
    """Windows refuses to replace, rename or remove what another process has open, and any folder around it.

    Virus scanners, indexers and backups open each new file for a moment, so this tries for about four seconds.
    """
    return tenacity.Retrying(
        retry=tenacity.retry_if_exception(is_held),
        wait=tenacity.wait_exponential(multiplier=0.03),
        stop=tenacity.stop_after_attempt(8),
        sleep=sleep,
        reraise=True,
    )(action)


def write_whole(path: Path, content: bytes) -> None:
    """The file has its old bytes or the new ones, even after a power cut, and only its owner can read it."""
    descriptor, name = tempfile.mkstemp(dir=path.parent, suffix=".partial")
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(descriptor)
        # Two workers may write the same bytes, and one cannot replace the file while the other reads it.
        patiently(lambda: _holds(path, content) or Path(name).replace(path))
    finally:
        with suppress(OSError):
            Path(name).unlink()


def _holds(path: Path, content: bytes) -> bool:
    try:
        return path.read_bytes() == content
    except OSError:
        return False


def unused_path(path: Path) -> Path:
    """Clear what an earlier run left under this name. If some of it is held, take the next name."""
    for left in path.parent.glob(f"{glob.escape(path.name)}*"):
        shutil.rmtree(left, ignore_errors=True)
    names = (path.with_name(f"{path.name}-{number}") if number else path for number in count())
    return next(name for name in names if not name.exists())
