"""Starting the flow from the command line."""

from pathlib import Path

from ..server.embedded import start_early


def launch(config_path: Path, out: Path | None) -> Path:
    start_early()

    from ...tasks.draft import check_ready
    from ...tasks.progress import say
    from ...tasks.project import Project

    # Prefect takes seconds to import, so what can be refused without it is refused first.
    Project.open(config_path)
    check_ready(out)

    from prefect.settings import get_current_settings

    from ..release import produce
    from ..server.connection import require_server

    if address := get_current_settings().api.url:
        require_server(address)
    say(f"Running on the Prefect server at {address}" if address else "Running on Prefect's embedded server")
    return produce(config_path.absolute(), out and out.absolute())
