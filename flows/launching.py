"""Starting the flow from the command line."""

from pathlib import Path

from ..schemas.errors import KecilError
from .making import check_ready
from .project import Project
from .runner import say


def launch(config_path: Path, out: Path | None) -> Path:
    # Prefect takes seconds to start, so what can be refused without it is refused first.
    Project.open(config_path)
    check_ready(out)

    from prefect.settings import get_current_settings

    from .release import produce

    if address := get_current_settings().api.url:
        require_server(address)
    say(f"Running on the Prefect server at {address}" if address else "Starting Prefect's embedded server")
    return produce(config_path.absolute(), out and out.absolute())


def require_server(address: str) -> None:
    """Prefect's own error for a server that is down or refuses is a long traceback."""
    import httpx
    from prefect import get_client

    try:
        with get_client(sync_client=True) as client:
            client.read_flow_runs(limit=1)
        return
    except httpx.HTTPStatusError as error:
        refused = error.response.status_code in (401, 403)
        remedy = (
            "Set PREFECT_API_AUTH_STRING to its user:password."
            if refused
            else "Its address should end in /api."
        )
        problem = (
            f"The Prefect server at {address} answered with status {error.response.status_code}. {remedy}"
        )
    except (httpx.HTTPError, RuntimeError, ValueError):
        problem = f"No Prefect server answers at {address}. Start it, or unset PREFECT_API_URL to do without."
    raise KecilError(problem)
