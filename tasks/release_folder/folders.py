"""Release folders on disk: whole or absent, and never overwritten."""

import errno
import os
import re
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Literal
from uuid import uuid4

from ...schemas.errors import InputError, KecilError, QualityError
from ...schemas.outputs import approval
from ...schemas.outputs.manifest import FILE_NAME, Manifest, read_manifest
from ..files import files_in, is_held, patiently, unused_path
from ..runtime.fingerprints import file_checksum

PRIVATE_PART = "internal"  # a figure there may be a single household's
PUBLIC_PART = "public"
PROOF_PART = "proof"  # the public part, until the release is approved

Stage = Literal["released", "blocked", "waiting", "approved"]


def require_vacant(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(
            f"{folder} exists and is not empty. Kecil overwrites nothing: name a new or empty folder."
        )


def require_writable(folder: Path) -> None:
    """The folder need not exist yet."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir() or not is_writable(nearest):
        raise InputError(
            f"The release cannot be written to {folder}: {nearest} is read-only, or is no folder. "
            "Check the rights to it, or name another with --out."
        )


def is_writable(folder: Path) -> bool:
    """By trying: on Windows and on network shares, os.access does not look at a folder's rights."""
    probe = folder / f".kecil-{uuid4().hex}"
    try:
        probe.mkdir()
    except OSError as error:
        return not isinstance(error, PermissionError) and error.errno != errno.EROFS
    patiently(probe.rmdir)
    return True


def folder_checksums(folder: Path) -> dict[str, str]:
    return {name: file_checksum(path) for name, path in _contents(folder).items()}


def _contents(folder: Path) -> dict[str, Path]:
    """Every file in a release but its manifest and stray ones."""
    files = (path for path in files_in(folder) if path != folder / FILE_NAME)
    return {path.relative_to(folder).as_posix(): path for path in files}


def put_in_place(staging: Path, destination: Path) -> None:
    """Rename the finished folder, so that it appears all at once."""
    require_vacant(destination)
    destination.parent.mkdir(parents=True, exist_ok=True)
    if not _made_way(destination):
        _fill(staging, destination)
        return
    try:
        _flush_and_rename(staging, destination)
    except OSError as error:
        if error.errno != errno.EXDEV and not is_held(error):
            raise
        # On another disk, or if a viewer holds a draft, a hidden copy takes the staging folder's place.
        beside = unused_path(destination.with_name(f".{destination.name}.partial"))
        try:
            _flush_and_rename(_copy(staging, beside), destination)
        finally:
            shutil.rmtree(beside, ignore_errors=True)


def _copy(staging: Path, target: Path) -> Path:
    """By itself, copytree would close the private part only once it is filled."""
    target.mkdir()
    (target / PRIVATE_PART).mkdir(mode=0o700)
    return shutil.copytree(staging, target, dirs_exist_ok=True)


def _made_way(destination: Path) -> bool:
    """Remove the empty folder, if it is there and not in use: Windows renames onto nothing that exists."""
    if os.path.ismount(destination) or destination == Path.cwd():
        return False
    try:
        destination.rmdir()  # it fails if another run has filled it meanwhile
    except FileNotFoundError:
        pass
    except PermissionError:  # on Windows, it is the current folder of some program
        return False
    return True


def _flush_and_rename(source: Path, destination: Path) -> None:
    for path in files_in(source):
        with patiently(partial(path.open, "r+b")) as file:  # Windows flushes only a file open for writing
            os.fsync(file.fileno())
    flush_names(source, *filter(Path.is_dir, source.rglob("*")))
    patiently(partial(source.rename, destination))
    flush_names(destination.parent)


def flush_names(*folders: Path) -> None:
    """A folder's entries outlast a power cut only once it is flushed. Windows and some shares cannot do that."""
    for folder in folders if sys.platform != "win32" else ():
        with suppress(OSError):
            descriptor = os.open(folder, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)


def _fill(staging: Path, destination: Path) -> None:
    """A folder that cannot be replaced gets the parts one by one, the public one and the manifest last."""
    inside = _copy(staging, destination / ".partial")
    for name in (PRIVATE_PART, PROOF_PART, PUBLIC_PART, FILE_NAME):
        if (inside / name).exists():
            patiently(partial((inside / name).rename, destination / name))
    patiently(partial(shutil.rmtree, inside))


def releases_in(roots: Iterable[Path], release_id: str) -> list[tuple[Path, Manifest]]:
    """The releases of this id that lie directly in any of the folders, newest first."""
    found = [pair for root in set(roots) for pair in _manifests(root) if pair[1].id == release_id]
    return sorted(found, key=lambda pair: pair[1].created, reverse=True)


def _manifests(root: Path) -> Iterator[tuple[Path, Manifest]]:
    for path in root.glob(f"[!.]*/{FILE_NAME}"):
        with suppress(
            KecilError, OSError
        ):  # someone else's file, or a damaged release: nothing to compare with
            yield path.parent, read_manifest(path.parent)


def stage_of(folder: Path, manifest: Manifest) -> Stage:
    """The manifest never changes, so the folder tells whether a proof was approved."""
    if manifest.status != "proof":
        return manifest.status
    return (
        "approved"
        if (folder / approval.FILE_NAME).is_file() and not (folder / PROOF_PART).exists()
        else "waiting"
    )


def is_public(folder: Path, manifest: Manifest) -> bool:
    return stage_of(folder, manifest) in ("released", "approved")


def listed_files(folder: Path, manifest: Manifest) -> dict[str, str]:
    """The manifest's checksums, by where each file should be now."""
    if stage_of(folder, manifest) != "waiting":
        return manifest.outputs
    return {
        re.sub(f"^{PUBLIC_PART}/", f"{PROOF_PART}/", name): value for name, value in manifest.outputs.items()
    }


def damaged_files(folder: Path, manifest: Manifest) -> list[str]:
    """A sentence for each file of the release that is missing or was changed."""
    faults, present = [], _contents(folder)
    for name, checksum in listed_files(folder, manifest).items():
        if name not in present:
            faults.append(f"{name} is missing.")
        elif file_checksum(present[name]) != checksum:
            faults.append(f"{name} was changed.")
    return faults


def changed_files(folder: Path, manifest: Manifest) -> list[str]:
    """Also for each that is not part of the release, and for an approval of another one. Stray files do not count."""
    is_waiting = stage_of(folder, manifest) == "waiting"
    if is_waiting and (folder / PUBLIC_PART).exists() and not (folder / PROOF_PART).exists():
        return [
            f"{approval.FILE_NAME} is missing. If nobody has approved the release, rename {PUBLIC_PART}/ to "
            f"{PROOF_PART}/ and use `kecil approve`."
        ]
    faults, own = damaged_files(folder, manifest), set(listed_files(folder, manifest))
    if manifest.status == "proof" and (folder / approval.FILE_NAME).is_file():
        own.add(approval.FILE_NAME)
        if approval.read_approval(folder).manifest != file_checksum(folder / FILE_NAME):
            faults.append(f"{approval.FILE_NAME} approves another manifest.")
    return faults + [f"{name} is not part of the release." for name in _contents(folder) if name not in own]


def require_intact(folder: Path, manifest: Manifest) -> None:
    if faults := changed_files(folder, manifest):
        raise QualityError(
            "\n".join([f"{folder} does not match its manifest:", *(f"- {text}" for text in faults)])
        )
