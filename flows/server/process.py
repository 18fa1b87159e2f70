"""Starting Prefect's server, in a process that cannot outlive this one. Nothing here is slow to import."""

import errno
import socket
import subprocess
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from ...schemas.errors import InputError, KecilError
from .children import Child

_PORT_SECONDS = 15  # the server of a killed `kecil serve` first reports its run


class Server(Child):
    """It starts in the background. `credentials` are "user:password". Without a port it is the embedded one."""

    def __init__(
        self, host: str, port: int | None, credentials: str | None, settings: Mapping[str, str] | None = None
    ) -> None:
        self.credentials = credentials
        self._arguments = [host] if port is None else [host, str(port)]
        self._settings = dict(settings or {})
        if credentials:
            self._settings["PREFECT_SERVER_API_AUTH_STRING"] = credentials
        self._lock = threading.Lock()
        self.start()

    def start(self) -> None:
        self._address = ""
        super().__init__("api", *self._arguments, env=self._settings, stdout=subprocess.PIPE)

    def address(self) -> str:
        """Wait until the server answers."""
        assert self.process.stdout
        with self._lock:
            if not self._address:
                with self.process.stdout as output:
                    self._address = output.readline().decode().strip()
        if not self._address:
            raise KecilError(
                "Prefect's server did not start. Its messages are above; check its database settings."
            )
        return self._address


@contextmanager
def running_server(host: str, port: int, credentials: str | None) -> Iterator[Server]:
    _require_free(host, port)
    server = Server(host, port, credentials)
    try:
        yield server
    finally:
        server.stop()


def _require_free(host: str, port: int) -> None:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    deadline = time.monotonic() + _PORT_SECONDS
    while True:
        try:
            return socket.create_server((host, port), family=family).close()
        except (OSError, OverflowError) as error:
            if getattr(error, "errno", None) != errno.EADDRINUSE or time.monotonic() > deadline:
                raise InputError(
                    f"Kecil cannot listen on {host}, port {port}: {error}. "
                    "Choose another --port, or join a server that is running with --server."
                ) from None
        time.sleep(0.2)
