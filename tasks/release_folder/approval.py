"""Turning a waiting release's proof into its public folder."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from filelock import FileLock

from ...schemas.errors import InputError, KecilError, QualityError, listing
from ...schemas.outputs import approval, manifest
from ...schemas.outputs.approval import Approval, read_approval
from ...schemas.outputs.manifest import Manifest, read_manifest
from ..files import patiently
from ..project import Project
from ..runtime.fingerprints import file_checksum
from .folders import (
    PROOF_PART,
    PUBLIC_PART,
    flush_names,
    is_public,
    releases_in,
    require_intact,
    require_vacant,
    stage_of,
)

# Both are named as stray files are, so one that a kill leaves behind is no part of the release.
_LOCK, _UNFINISHED = ".~lock.approval#", "~approval.tmp"


def approve_release(folder: Path, by: str, announce: Callable[[Manifest], None]) -> Approval:
    """The rename of the proof is the one step that counts. Until then the release waits, with or without a record.

    announce: is called just before anything is written.
    """
    if not (by := " ".join(by.split())):
        raise InputError("The approver's name is empty. Say who approves the release.")
    found = read_manifest(folder)
    _require_waiting(folder, found)
    with _alone_in(folder):
        _require_waiting(folder, found)  # another approver may have come first
        require_intact(folder, found)
        require_vacant(folder / PUBLIC_PART)
        checksum = file_checksum(folder / manifest.FILE_NAME)
        record = Approval(id=found.id, by=by, approved=datetime.now(UTC), manifest=checksum)
        announce(found)
        _write(record, folder)
        try:
            with suppress(FileNotFoundError):
                (folder / PUBLIC_PART).rmdir()
            patiently(partial((folder / PROOF_PART).rename, folder / PUBLIC_PART))
        except OSError as error:
            (folder / approval.FILE_NAME).unlink()
            raise KecilError(
                f"{folder / PROOF_PART} cannot be renamed ({error.strerror}), so the release still waits. Close its "
                "files in other programs, check the rights to it, and approve again."
            ) from None
        flush_names(folder)
    return record


def _require_waiting(folder: Path, found: Manifest) -> None:
    match stage_of(folder, found):
        case "blocked":
            raise QualityError(
                f"{folder} was blocked by a quality gate, so it cannot be approved. Its internal/quality.pdf says why."
            )
        case "approved":
            raise InputError(f"{folder} is already public. {approval_text(folder)}")
        case "released":
            raise InputError(
                f"{folder} is already public, as it was made without approval = true in [release]."
            )


def approval_text(folder: Path) -> str:
    record = read_approval(folder)
    return f"It was approved by {record.by} on {record.approved:%Y-%m-%d at %H:%M} UTC."


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    try:
        with FileLock(folder / _LOCK):
            yield
    finally:
        with suppress(OSError):  # whoever comes later finds the release approved, or as unfit as it was
            (folder / _LOCK).unlink()


def _write(record: Approval, folder: Path) -> None:
    with (folder / _UNFINISHED).open("wb") as file:
        file.write(record.content())
        file.flush()
        os.fsync(file.fileno())
    patiently(partial((folder / _UNFINISHED).replace, folder / approval.FILE_NAME))


def only_waiting(project: Project) -> Path:
    """The one proof since the latest public release. Of several, nothing tells which the approver has read."""
    waiting = []
    for folder, found in releases_in([project.releases], project.config.release.id):
        if (stage := stage_of(folder, found)) == "waiting":
            waiting.append(folder)
        elif stage != "blocked":
            break
    if len(waiting) != 1:
        names = listing(folder.name for folder in waiting)
        count = f"{len(waiting)} releases wait ({names})" if waiting else "No release waits"
        raise InputError(f"{count} for approval in {project.releases}. Name the folder that you have read.")
    return waiting[0]


def superseded_text(folder: Path) -> str | None:
    """A warning, if a public release beside this one was made later for any of the same periods."""
    own = read_manifest(folder)
    for other, found in releases_in([folder.parent], own.id):
        shared = set(found.periods or [""]) & set(own.periods or [""])
        if shared and found.created > own.created and is_public(other, found):
            return f"{other} was made later, and is public too. Make sure that readers get the one that you mean."
    return None
