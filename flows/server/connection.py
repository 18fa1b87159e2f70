"""Whether a Prefect server answers."""

from ...schemas.errors import KecilError


def require_server(address: str) -> None:
    """Prefect's own error for a server that is down or refuses is a long traceback."""
    import httpx
    from prefect import get_client

    from .proxies import keep_loopback_direct

    keep_loopback_direct(address)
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
