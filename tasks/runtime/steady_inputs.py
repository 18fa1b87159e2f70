"""A result is filed under the inputs' checksums only if the files had those bytes for as long as it was computed.

Hashing a census around every step would take too long. But the file system stamps each write, rename and replacement,
even one that is undone, so the files are hashed again only when a stamp has moved.
"""

import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress

from ...schemas.errors import InputError, listing
from ..project import Project, relative_name
from .faults import PassingError

Stamps = frozenset[tuple[str, int, int, int, int]]


class SteadyInputs:
    def __init__(self, project: Project, checksums: Mapping[str, str], hashed: Stamps) -> None:
        """hashed: the stamps from before the checksums were taken."""
        self._project, self._checksums, self._hashed = project, checksums, hashed
        self._lock = threading.Lock()

    @contextmanager
    def unchanged(self) -> Iterator[None]:
        """Around work that may read the files. If one was merely touched, or put back, another try succeeds."""
        with self._lock:
            if (before := stamps_of(self._project)) != self._hashed:
                require_checksums(self._project, self._checksums)
                self._hashed = before
        yield
        if moved := before ^ stamps_of(self._project):
            raise PassingError(_changed(name for name, *_ in moved))


def stamps_of(project: Project) -> Stamps:
    """Of each input file, and of each link on the way to it."""
    found = []
    for path in project.input_paths():
        with suppress(FileNotFoundError):
            links = [part.lstat() for part in (path, *path.parents) if part.is_symlink()]
            found += [(relative_name(path, project.folder), stat) for stat in (path.stat(), *links)]
    return frozenset((name, s.st_ino, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for name, s in found)


def require_checksums(project: Project, checksums: Mapping[str, str]) -> None:
    if differing := set(checksums.items()) ^ set(project.checksums().items()):
        raise InputError(_changed(name for name, _ in differing))


def _changed(names: Iterable[str]) -> str:
    return f"{listing(sorted(names))} changed during the run. Run again once the files are complete."
