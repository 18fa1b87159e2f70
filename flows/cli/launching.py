"""Starting the flow from the command line."""

from pathlib import Path

from ...schemas.lazy import importing
from ..server.embedded import start_early


def launch(config_path: Path, out: Path | None) -> Path:
    start_early()

    with importing():
        from ...tasks.project import Project
        from ...tasks.release_folder.draft import check_ready
        from ...tasks.runtime.workers import workers_started_early

    # Prefect takes seconds to import, so what can be refused without it is refused first.
    project = Project.open(config_path)
    check_ready(project, out)
    settings = project.config.run
    with workers_started_early(1 if settings.dask_address else settings.workers):
        return _produce(config_path, out)


def _produce(config_path: Path, out: Path | None) -> Path:
    with importing():
        from prefect.settings import get_current_settings

        from ...tasks.runtime.progress import say
        from ..release import produce

    address = get_current_settings().api.url
    say(f"Running on the Prefect server at {address}" if address else "Running on Prefect's embedded server")
    return produce(config_path.absolute(), out and out.absolute())
