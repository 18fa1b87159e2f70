"""Folders that no other user of the machine can enter, whatever the umask."""

from contextlib import suppress
from pathlib import Path

WORK_FOLDER = ".kecil"


def private_folder(folder: Path) -> Path:
    """Make it, or close it again: a copy or an unpacked archive of it may have come out open."""
    if not folder.parent.exists():
        private_folder(folder.parent)
    folder.mkdir(mode=0o700, exist_ok=True)
    with suppress(OSError):  # some shares keep rights of their own
        folder.chmod(0o700)
    return folder
