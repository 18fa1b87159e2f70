"""Starting the flow from the command line."""

import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import cast

from ..server.embedded import start_early


def launch(config_path: Path, out: Path | None) -> Path:
    start_early()

    from ...tasks.draft import check_ready
    from ...tasks.project import Project
    from ...tasks.workers import workers_started_early

    # Prefect takes seconds to import, so what can be refused without it is refused first.
    project = Project.open(config_path)
    check_ready(project, out)
    _keep_dask_from_pandera()
    with workers_started_early(project.config.run):
        return _produce(config_path, out)


def _keep_dask_from_pandera() -> None:
    """If Dask is installed, pandera imports its data frames, which takes a second and which Kecil never uses."""
    if "dask.dataframe" not in sys.modules:
        sys.modules["dask.dataframe"] = cast(ModuleType, None)
        try:
            with suppress(ImportError):
                import_module("pandera.typing.dask")
        finally:
            del sys.modules["dask.dataframe"]


def _produce(config_path: Path, out: Path | None) -> Path:
    from prefect.settings import get_current_settings

    from ...tasks.progress import say
    from ..release import produce

    address = get_current_settings().api.url
    say(f"Running on the Prefect server at {address}" if address else "Running on Prefect's embedded server")
    return produce(config_path.absolute(), out and out.absolute())
