"""Whether a Prefect server answers."""

import httpx
from prefect import get_client

from ...schemas.errors import KecilError
from .proxies import keep_loopback_direct


def require_server(address: str) -> None:
    """Prefect's own error for a server that is down or refuses is a long traceback."""
    keep_loopback_direct(address)
    try:
        with get_client(sync_client=True) as client:
            client.read_flow_runs(limit=1)
        return
    except httpx.HTTPStatusError as error:
        status = error.response.status_code
        problem = f"The Prefect server at {address} answered with status {status}. {_remedy(error)}"
    except (httpx.HTTPError, RuntimeError, ValueError, OSError) as error:
        problem = _without_answer(address, error)
    raise KecilError(problem)


def _remedy(error: httpx.HTTPStatusError) -> str:
    if error.response.is_server_error:
        return "See its log, or that of the proxy before it."
    if error.response.status_code not in (401, 403):
        return "Its address should end in /api."
    if "/workspaces/" in error.request.url.path or "Bearer" in error.response.headers.get(
        "WWW-Authenticate", ""
    ):
        return "Set PREFECT_API_KEY to a valid API key."
    return (
        "Set PREFECT_API_AUTH_STRING to its user:password; `kecil serve` says where to find that when it starts. "
        "If the server takes an API key, set PREFECT_API_KEY."
    )


def _without_answer(address: str, error: Exception) -> str:
    if isinstance(error, OSError):  # httpx wraps those of the network
        return "The file that PREFECT_API_SSL_CERT_FILE or SSL_CERT_FILE names is missing, or is no PEM file."
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return (
            f"The certificate of the Prefect server at {address} is not trusted, or is for another name. "
            "Name the PEM file of its authority in SSL_CERT_FILE or PREFECT_API_SSL_CERT_FILE."
        )
    return (
        f"No Prefect server answers at {address}. Start it, or to do without, "
        "unset PREFECT_API_URL in the environment and in Prefect's profile."
    )
