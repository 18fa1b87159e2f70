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
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.client.schemas.responses import SetStateStatus
from prefect.exceptions import ObjectNotFound
from prefect.states import Pending

from ...tasks.runtime.progress import say
from .attending import owning
from .children import Child
from .endings import Cancellation, say_end, settle, settle_abandoned, settle_cancelled_in_the_queue
from .ledger import Entry, claimed
from .process import Server
from .schedules import next_due

_POLL_SECONDS = 1
_SETTLING_SECONDS = 30
_QUIET_LOKY = {
    "PYTHONWARNINGS": "ignore:resource_tracker"
}  # it would list the locks that it clears after a Cancel
_UNWANTED = (StateType.CANCELLING, StateType.CANCELLED, StateType.SCHEDULED)  # the last, if resumed at once


class Supervisor:
    """One run at a time: a release already uses all the cores, and two might not fit in memory."""

    def __init__(
        self, releases: Mapping[UUID, Path], client: SyncPrefectClient, server: Server | None
    ) -> None:
        self._releases, self._client, self._server = releases, client, server
        self._answering, self._settled = True, time.monotonic()
        self._paused: list[Path] = []  # their entries in the ledger

    def run_forever(self) -> None:
        while True:
            with self._surviving_the_server():
                self._settle_others()
                if run := next_due(self._client, self._releases):
                    self._supervise(run)
            time.sleep(_POLL_SECONDS)

    def _settle_others(self) -> None:
        """The runs that end without a process: paused, queued and dead ones."""
        for path in self._paused:
            with claimed(path) as entry:
                if entry and not entry.status:
                    settle(entry, self._client)
                    if entry.status:
                        say_end(entry)
        self._paused = [path for path in self._paused if path.exists()]
        if time.monotonic() - self._settled > _SETTLING_SECONDS:
            settle_abandoned(self._releases.values(), self._client)
            self._settled = time.monotonic()
        settle_cancelled_in_the_queue(self._releases, self._client)

    def _supervise(self, run: FlowRun) -> None:
        assert run.deployment_id
        config_path = Path(run.parameters.get("config_path") or self._releases[run.deployment_id])
        if run.run_count:
            settle_abandoned([config_path], self._client)  # its earlier attempt, which may have been paused
        with owning(Entry.new(config_path, run.id), self._client, self._server) as entry:
            try:
                taken = self._client.set_flow_run_state(run.id, Pending()).status == SetStateStatus.ACCEPT
            except ObjectNotFound:
                taken = False
            if not taken:
                entry.remove()  # another supervisor has it, or it was cancelled or deleted
                return
            say(f"{config_path}: The run {run.name} starts.")
            child = Child("served_run", str(entry.path), env=_QUIET_LOKY)
            cause: Cancellation | None = Cancellation.SERVE_STOPPED
            try:
                cause = self._wait(child, run)
            finally:
                child.stop(patience=5)
                entry = Entry.read(entry.path) or entry
                if cause:
                    entry.end("cancelled", cause)
                settle(entry, self._client)
                say_end(entry)
            if entry.paused:
                self._paused.append(entry.path)

    def _wait(self, child: Child, run: FlowRun) -> Cancellation | None:
        """Until the run's process ends, or is no longer wanted. A paused run resumes from its checkpoints."""
        while True:
            ended = child.has_ended(within=_POLL_SECONDS)
            with self._surviving_the_server():
                try:
                    state = self._client.read_flow_run(run.id).state
                except ObjectNotFound:
                    return Cancellation.DELETED
                if state and (state.type in _UNWANTED or state.name == "Suspended"):
                    return None
                self._settle_others()
            if ended:
                return None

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
