"""The process of Prefect's server. It prints its address when it is ready, and stops with its parent."""

import os
import socket
import sys
import threading
import time
from contextlib import suppress
from typing import IO, TYPE_CHECKING

from ...schemas.lazy import importing
from .children import pipe_from_parent, wait_for_parent
from .home import server_home

if TYPE_CHECKING:
    import uvicorn

_STOP_SECONDS = 15
# The embedded server has no UI to keep up to date, and needs no blocks, automations or feed of events.
_LEFT_OUT_WHEN_EMBEDDED = (
    "PREFECT_SERVER_UI_ENABLED",
    "PREFECT_SERVER_EVENTS_STREAM_OUT_ENABLED",
    "PREFECT_SERVER_LOGS_STREAM_OUT_ENABLED",
    "PREFECT_SERVER_LOGS_STREAM_PUBLISHING_ENABLED",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED",
)


class _Process:
    def __init__(self, host: str, port: int | None) -> None:
        self._host, self._port, self._embedded = host, port, port is None
        self._server: uvicorn.Server | None = None
        self._address = ""
        self._ready = threading.Event()
        self._announcement = os.fdopen(os.dup(1), "w")
        os.dup2(2, 1)  # nothing else may write where the parent expects the address

    def run(self) -> None:
        threading.Thread(target=self._stop_with_parent, args=[pipe_from_parent()], daemon=True).start()
        self._configure()

        with importing():
            from prefect.settings import get_current_settings

        if self._embedded and get_current_settings().api.url:
            return  # the parent started this before it could know that a Prefect profile names a server

        with importing():
            import uvicorn
            from prefect.server.api.server import create_app

            from .database import prepare_database

        announce = self._announce

        class Server(uvicorn.Server):
            async def startup(self, sockets: list[socket.socket] | None = None) -> None:
                await super().startup(sockets)
                announce(self.servers[0].sockets[0].getsockname()[1])

        prepare_database()
        config = uvicorn.Config(
            create_app(ephemeral=self._embedded), self._host, self._port or 0, log_level="error",
            timeout_graceful_shutdown=3,
        )  # fmt: skip
        self._server = Server(config)
        self._server.run()

    def _configure(self) -> None:
        # The installed package may be read-only, and Prefect's home is the user's.
        os.environ.setdefault("PREFECT_SERVER_UI_STATIC_DIRECTORY", str(server_home() / "ui"))
        os.environ["PREFECT_SERVER_MEMO_STORE_PATH"] = str(server_home() / "memo_store.toml")
        os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "ERROR"
        if self._embedded:
            os.environ.update(dict.fromkeys(_LEFT_OUT_WHEN_EMBEDDED, "false"))
        else:
            os.environ.update(
                PREFECT_SERVER_API_HOST=self._host,
                PREFECT_SERVER_API_PORT=str(self._port),
                PREFECT_SERVER_UI_API_URL="/api",
            )

    def _announce(self, port: int) -> None:
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self._host, self._host)
        self._address = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        # From here on, a client that hangs up or a deleted run would fill the terminal with tracebacks.
        with (server_home() / "server.log").open("ab") as log:
            for stream in (1, 2):
                os.dup2(log.fileno(), stream)
        self._ready.set()
        with suppress(BrokenPipeError), self._announcement as parent:
            print(self._address, file=parent)

    def _stop_with_parent(self, pipe: IO[bytes]) -> None:
        orphans = wait_for_parent(pipe)
        if not orphans and not self._ready.is_set():
            os._exit(0)
        self._ready.wait()
        assert self._server
        try:
            if orphans:
                from .endings import settle_orphans

                settle_orphans(
                    orphans, f"{self._address}/api", os.environ.get("PREFECT_SERVER_API_AUTH_STRING")
                )
        finally:
            self._server.should_exit = True
            time.sleep(_STOP_SECONDS)
            os._exit(1)


if __name__ == "__main__":
    _Process(sys.argv[1], int(sys.argv[2]) if sys.argv[2:] else None).run()
    os._exit(0)  # all is written, and the parent is waiting
