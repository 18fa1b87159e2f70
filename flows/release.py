"""The Prefect flow that makes a release."""

from pathlib import Path
from typing import Any

from prefect import flow, get_client
from prefect.runtime import flow_run
from prefect.states import Completed, Failed

from ..schemas.errors import InputError, KecilError
from .making import make_release
from .prefect_runner import prefect_runner
from .project import Project
from .webhook import notify


@flow(name="kecil-release", persist_result=False)
def produce(config_path: Path, out: Path | None = None, skip_unchanged: bool = False) -> Path:
    """Make the release that a release.toml describes, and return its folder.

    out: a new or empty folder; by default releases/<id>/<time>/ beside the file.
    skip_unchanged: return the latest release instead, if its inputs, settings and code are still the same.
    """
    project = None
    state: Any  # Prefect unwraps a state: the caller gets its folder, or its error raised
    try:
        project = Project.open(Path(config_path))
        with get_client(sync_client=True) as client:
            client.update_flow_run(flow_run.id, name=f"{project.config.release.id} {flow_run.name}")
        with prefect_runner(project.config) as runner:
            made = make_release(project, out and Path(out), runner, skip_unchanged)
    except KecilError as error:
        notify(project, "failed", _one_line(error))
        state = Failed(message=_one_line(error), data=error)
        return state
    except Exception as error:
        notify(project, "failed", f"A bug in Kecil ({type(error).__name__}). The run's log has the details.")
        raise
    message = f"Released in {made.folder}" if made.is_new else f"Nothing has changed since {made.folder}"
    notify(project, "released" if made.is_new else "unchanged", message, made.folder)
    state = Completed(name="Completed" if made.is_new else "Unchanged", message=message, data=made.folder)
    return state


def _one_line(error: KecilError) -> str:
    if isinstance(error, InputError) and len(error.problems) > 1:
        return f"{error.problems[0]} (1 of {len(error.problems)} problems; the failed tasks list them all.)"
    return str(error).splitlines()[0]
