"""The Prefect flow that approves a waiting release."""

from functools import partial
from pathlib import Path

from ..schemas.errors import InputError, KecilError
from ..schemas.outputs.manifest import read_manifest
from ..tasks.project import Project
from ..tasks.release_folder.approval import approve_release, only_waiting, superseded_text
from ..tasks.release_folder.sealing import main_report
from ..tasks.runtime.artifacts import show, warn
from ..tasks.runtime.failures import failed, one_line
from ..tasks.runtime.faults import disk_error
from .server.attending import AttendedFlow, reporting
from .server.endings import completed
from .server.ledger import approved_ending
from .server.run_states import APPROVAL_FLOW


@partial(AttendedFlow, name=APPROVAL_FLOW, flow_run_name="approval by {by}", persist_result=False)
def approve(config_path: Path, by: str, folder: Path | None = None) -> Path:
    """Verify a waiting release, record who approved it, and make it public. Returns its folder.

    Args:
        config_path: The release.toml.
        by: Your name, for approval.json.
        folder: The release that you have read: its path, or its name in releases/ID/. It may be left out if only one
            release waits.
    """
    with reporting(Path(config_path)) as entry:
        try:
            project = Project.open(Path(config_path))
            chosen, name = _chosen(project, folder), project.config.release.id
            try:
                approve_release(chosen, by, lambda found: entry.expect(chosen, found.created, approving=True))
            except OSError as error:
                raise disk_error(error, "The approval") from None
        except KecilError as error:
            entry.end("failed", one_line(error))
            return failed(error)
        entry.end(*approved_ending(chosen))
        show(name, "report", str(main_report(chosen)))
        if text := superseded_text(chosen):
            warn(text)
    return completed(entry)


def _chosen(project: Project, folder: Path | None) -> Path:
    """A relative path starts in releases/ID/ or, like those of release.toml, beside that file."""
    if folder is None:
        return only_waiting(project)
    chosen = project.releases / folder if (project.releases / folder).exists() else project.folder / folder
    own, theirs = project.config.release.id, read_manifest(chosen).id
    if own != theirs:
        raise InputError(f'{chosen} is a release of "{theirs}", not of "{own}". Name one of "{own}".')
    return chosen.resolve()
