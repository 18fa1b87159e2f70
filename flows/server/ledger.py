"""A file for each run whose end has yet to reach the UI or the webhook. It outlasts any kill or power cut.

A run's processes hold locks beside its file. A lock dies with its holder, so a run is dead once all are free.
"""

import json
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Literal, Self
from uuid import uuid4

from filelock import FileLock

from ...schemas.errors import KecilError
from ...tasks.files import WORK_FOLDER, write_whole

Status = Literal["released", "waiting", "approved", "unchanged", "failed", "cancelled", "crashed", "missed"]
Holder = Literal["owner", "child"]

_HOLDERS: tuple[Holder, ...] = ("owner", "child")
# Not every shared disk shows one machine's locks to another, so a live run also touches its file.
_TOUCH_SECONDS = 30
_SILENT_SECONDS = 1800


@dataclass
class Entry:
    path: Path
    config: str  # the path of release.toml
    flow_run: str
    host: str = field(default_factory=socket.gethostname)
    status: Status | None = None  # until the run has ended
    text: str = ""
    folder: str | None = None
    ended: float = 0
    sealing: tuple[str, str] | None = None  # the folder and time of the release that is being put in place
    approving: bool = False  # that release, rather than making it
    paused: bool = False  # its process has gone, and the UI may resume it
    told: bool = False  # the webhook
    warned: bool = False  # the user, that the webhook failed
    shown: bool = False  # in the UI

    @classmethod
    def new(cls, config_path: Path, flow_run: object) -> Self:
        config = os.path.abspath(config_path)  # noqa: PTH100  (as load_config does)
        return cls(
            ledger_of(Path(config)) / f"{time.time_ns()}-{uuid4().hex[:8]}.json", config, str(flow_run)
        )

    @classmethod
    def read(cls, path: Path) -> Self | None:
        try:
            return cls(path, **json.loads(path.read_bytes()))
        except (OSError, ValueError, TypeError):
            return None

    def save(self) -> None:
        content = {name: value for name, value in asdict(self).items() if name != "path"}
        with suppress(OSError):  # on a full disk the run can still report its own end
            write_whole(self.path, json.dumps(content).encode())

    def expect(self, folder: Path, created: datetime, approving: bool = False) -> None:
        self.sealing, self.approving = (str(folder), created.isoformat()), approving
        self.save()

    def release_in_place(self) -> tuple[Status, str, Path] | None:
        """The run's end, if the release that it was about to seal or approve is there."""
        from ...schemas.outputs.manifest import read_manifest  # slow to import, as below
        from ...tasks.release_folder.folders import stage_of

        if self.sealing:
            folder, created = Path(self.sealing[0]), self.sealing[1]
            with suppress(KecilError, OSError):
                manifest = read_manifest(folder)
                if manifest.created.isoformat() != created or manifest.status == "blocked":
                    return None
                if not self.approving:
                    return sealed_ending(folder, waits=manifest.status == "proof")
                if stage_of(folder, manifest) == "approved":
                    return approved_ending(folder)
        return None

    def end(self, status: Status, text: str, folder: Path | None = None) -> None:
        """A run ends once. If its release is in place, that is its end, whatever then happened to the run."""
        if self.status is None:
            status, text, folder = self.release_in_place() or (status, text, folder)
            self.status, self.text, self.ended = status, text, time.time()
            self.folder = str(folder) if folder else None
            self.save()

    def remove(self) -> None:
        with suppress(OSError):
            self.path.unlink()


def sealed_ending(folder: Path, waits: bool) -> tuple[Status, str, Path]:
    if waits:
        return "waiting", f"Waiting for approval in {folder}", folder
    return "released", f"Released in {folder}", folder


def approved_ending(folder: Path) -> tuple[Status, str, Path]:
    from ...tasks.release_folder.approval import approval_text  # slow to import, as below

    return "approved", f"{folder} is now public. {approval_text(folder)}", folder


def ledger_of(config_path: Path) -> Path:
    from ...tasks.project import work_root  # slow to import, and a watcher does not need it

    try:
        return work_root(config_path.parent) / "runs"
    except OSError:  # the run will meet the same fault, and explain it
        return config_path.parent / WORK_FOLDER / "runs"


@contextmanager
def held(path: Path, holder: Holder) -> Iterator[None]:
    """Show that a process of the run is alive."""
    done = threading.Event()

    def keep_touching() -> None:
        while not done.wait(_TOUCH_SECONDS):
            with suppress(OSError):
                os.utime(path)

    with _locks(path) as locks:
        with suppress(OSError):  # then the entry cannot be written either
            path.parent.mkdir(exist_ok=True)
            locks.enter_context(_lock(path, holder))
        threading.Thread(target=keep_touching, daemon=True).start()
        locks.callback(done.set)
        yield


@contextmanager
def claimed(path: Path, patience: float = 0) -> Iterator[Entry | None]:
    """The entry, for this process alone, if its run's processes are all dead or die within `patience` seconds."""
    with _locks(path) as locks:
        try:
            for holder in _HOLDERS:
                locks.enter_context(_lock(path, holder).acquire(timeout=patience))
            entry = Entry.read(path)
            if entry and entry.host != socket.gethostname():
                entry = entry if time.time() - path.stat().st_mtime > _SILENT_SECONDS else None
        except OSError:  # a lock's timeout is one
            entry = None
        yield entry


def _lock(path: Path, holder: Holder) -> FileLock:
    return FileLock(path.with_suffix(f".{holder}"))


@contextmanager
def _locks(path: Path) -> Iterator[ExitStack]:
    """The locks' files go when the entry has gone."""
    try:
        with ExitStack() as locks:
            yield locks
    finally:
        if not path.exists():
            for holder in _HOLDERS:
                with suppress(OSError):
                    path.with_suffix(f".{holder}").unlink()
