"""The server for runs that name none. A process has at most one, which stops when the process does."""

import atexit
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .home import new_credentials
from .process import Server

_server: Server | None = None
_lock = threading.Lock()


def start_early() -> None:
    """Let the server start beside this process's own imports, unless it is known not to be needed."""
    if "prefect" not in sys.modules and not os.environ.get("PREFECT_API_URL"):
        _started(dict)


def _started(settings: Callable[[], dict[str, str]]) -> Server:
    global _server
    with _lock:
        if _server is None or _server.has_ended():
            # Other users of this machine can reach 127.0.0.1 too.
            _server = Server("127.0.0.1", None, new_credentials(), settings())
            atexit.register(_server.stop)
        return _server


@contextmanager
def some_server() -> Iterator[Server | None]:
    """Point Prefect at the embedded server and yield it, unless Prefect's settings name another."""
    from prefect.settings import get_current_settings, temporary_settings

    from .connection import require_server

    settings = get_current_settings()
    if settings.api.url:
        require_server(settings.api.url)
        yield None
        return
    server = _started(lambda: settings.to_environment_variables(exclude_unset=True) | {"PREFECT_API_URL": ""})
    with temporary_settings({"api.url": f"{server.address()}/api", "api.auth_string": server.credentials}):
        yield server
