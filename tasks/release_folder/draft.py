"""A release in the making: its private folder, and what is known of it before any step has run."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from ...reports.pdf import require_pdf
from ...schemas.config import Config
from ...schemas.config.operation import Run
from ...schemas.errors import InputError, KecilError, QualityError
from ...schemas.outputs.manifest import Manifest
from ..files import unused_path
from ..project import Project, workspace
from ..runtime.checkpoints import Store
from ..runtime.faults import disk_error
from ..runtime.progress import say
from ..runtime.steady_inputs import Stamps, require_checksums, stamps_of
from .folders import PRIVATE_PART, damaged_files, is_public, releases_in, require_vacant, require_writable


@dataclass(frozen=True)
class Draft:
    project: Project
    stamps: Stamps  # of the input files, from before their checksums were taken
    checksums: dict[str, str]
    created: datetime
    work: Path
    folder: Path  # where the release is written before it is put in place
    out: Path | None
    earlier: tuple[Path, ...]  # the public releases of this id, newest first
    current: Path | None  # the newest release, if it may stand in for this one

    @property
    def config(self) -> Config:
        return self.project.config

    @property
    def store(self) -> Store:
        return Store(self.work / "checkpoints")

    @property
    def for_workers(self) -> Self:
        """Without [run]: that changes no figure, and a webhook's address may be a secret."""
        config = self.config.model_copy(update={"run": Run()})
        return replace(self, project=replace(self.project, config=config), stamps=frozenset())

    @property
    def destination(self) -> Path:
        return self.out or self.project.dated_folder(self.created).resolve()

    def require_same_inputs(self) -> None:
        """By their bytes, as some file systems stamp a change late or not at all. Then no checkpoint is safe."""
        try:
            require_checksums(self.project, self.checksums)
        except InputError:
            self.store.forget()
            raise


def check_ready(project: Project, out: Path | None) -> None:
    """What would otherwise fail only after all the models were fitted."""
    if out is not None:
        require_vacant(out)
    require_writable(out or project.releases)
    require_pdf()


@contextmanager
def drafting(project: Project, out: Path | None, skip_unchanged: bool) -> Iterator[Draft]:
    """Hold the release's working folder. Whatever happens, nothing half-written is left in it."""
    out, name = out and Path(out).resolve(), project.config.release.id
    try:
        with workspace(project.folder, name, say) as work:
            check_ready(project, out)
            stamps, checksums = stamps_of(project), project.checksums()
            older = releases_in([project.releases, *([out.parent] if out else [])], name)
            earlier = tuple(path for path, manifest in older if is_public(path, manifest))
            current = (
                _if_current(*older[0], project.fingerprint(checksums)) if skip_unchanged and older else None
            )
            staging = unused_path(work / "staging")
            (staging / PRIVATE_PART).mkdir(mode=0o700, parents=True)
            draft = Draft(project, stamps, checksums, datetime.now(UTC), work, staging, out, earlier, current)
            try:
                yield draft
            except KecilError:
                draft.require_same_inputs()
                raise
            finally:
                shutil.rmtree(draft.folder, ignore_errors=True)
    except OSError as error:
        raise disk_error(error, "Kecil") from None


def _if_current(folder: Path, manifest: Manifest, fingerprint: str) -> Path | None:
    if manifest.fingerprint != fingerprint or damaged_files(folder, manifest):
        return None
    if manifest.status == "blocked":
        raise QualityError(
            f"Inputs, settings and code are unchanged since {folder}, so no new release was made. "
            "That one failed a quality gate; its internal/quality.pdf explains why."
        )
    return folder
