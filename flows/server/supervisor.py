"""Running what falls due, each run in a process of its own.

Prefect's runner would do this too, but its runs survive it unwatched, and it runs every missed time in turn.
"""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from uuid import UUID

import httpx
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.responses import SetStateStatus
from prefect.exceptions import ObjectNotFound
from prefect.states import Pending

from ...tasks.progress import say
from .attending import owning
from .children import Child
from .endings import is_cancelled, settle, settle_abandoned
from .ledger import Entry
from .process import Server
from .schedules import next_due

_POLL_SECONDS = 2
_SETTLING_SECONDS = 30


class Supervisor:
    """One run at a time: a release already uses all the cores, and two might not fit in memory."""

    def __init__(
        self, releases: Mapping[UUID, Path], client: SyncPrefectClient, server: Server | None
    ) -> None:
        self._releases, self._client, self._server = releases, client, server
        self._answering = True

    def run_forever(self) -> None:
        settled = time.monotonic()
        while True:
            with self._surviving_the_server():
                if time.monotonic() - settled > _SETTLING_SECONDS:
                    settle_abandoned(self._releases.values(), self._client)
                    settled = time.monotonic()
                if run := next_due(self._client, self._releases):
                    self._supervise(run)
            time.sleep(_POLL_SECONDS)

    def _supervise(self, run: FlowRun) -> None:
        assert run.deployment_id
        config_path = Path(run.parameters.get("config_path") or self._releases[run.deployment_id])
        with owning(Entry.new(config_path, run.id), self._client, self._server) as entry:
            if self._client.set_flow_run_state(run.id, Pending()).status != SetStateStatus.ACCEPT:
                entry.remove()  # another supervisor has taken it, or it was cancelled
                return
            child = Child("served_run", str(entry.path))
            stopped = True
            try:
                self._wait(child, run)
                stopped = False
            finally:
                child.stop(patience=5)
                entry = Entry.read(entry.path) or entry
                if stopped:
                    entry.end("cancelled", "kecil serve was stopped during the run. Run it again to resume.")
                settle(entry, self._client)

    def _wait(self, child: Child, run: FlowRun) -> None:
        """Until the run's process ends, or the run is cancelled."""
        while not child.has_ended(within=_POLL_SECONDS):
            with self._surviving_the_server():
                if is_cancelled(self._client.read_flow_run(run.id)):
                    return

    @contextmanager
    def _surviving_the_server(self) -> Iterator[None]:
        if self._server and self._server.has_ended():
            say("Warning: Prefect's server has stopped. Starting it again")
            self._server.start()
            self._server.address()
        try:
            yield
            self._answering = True
        except ObjectNotFound:  # deleted in the UI
            pass
        except httpx.HTTPError as error:
            if self._answering:
                say(
                    f"Warning: Prefect's server does not answer ({type(error).__name__}). Kecil keeps trying."
                )
            self._answering = False
