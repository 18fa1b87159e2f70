"""Taking the end of each run in the ledger to the webhook and the UI, once."""

import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import cast
from uuid import UUID

import httpx
from prefect import get_client, states
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.objects import FlowRun
from prefect.exceptions import ObjectNotFound
from prefect.settings import get_current_settings

from ...tasks.runtime.progress import say
from .ledger import Entry, Status, claimed, held, ledger_of
from .proxies import keep_loopback_direct
from .run_states import (
    ATTENDED_FLOWS,
    end_descendants,
    end_regions_without_a_run,
    end_with_descendants,
    find_runs,
)
from .webhook import tell


class Cancellation(StrEnum):
    """The messages of Kecil's cancelled states. By them it knows the runs that it has reported."""

    IN_THE_UI = "The run was cancelled in Prefect."
    DELETED = "The run was deleted in Prefect."
    CTRL_C = "The run was interrupted by Ctrl-C. Run it again to resume."
    SIGNAL = "The run's process was told to stop. Run it again to resume."
    SERVE_STOPPED = "kecil serve was stopped during the run. Run it again to resume."


_STATES: dict[Status, partial[states.State]] = {
    "released": partial(states.Completed),
    "waiting": partial(states.Completed, name="Waiting"),
    "approved": partial(states.Completed, name="Approved"),
    "unchanged": partial(states.Completed, name="Unchanged"),
    "failed": partial(states.Failed),
    "cancelled": partial(states.Cancelled),
    "crashed": partial(states.Crashed),
    "missed": partial(states.Cancelled, name="Missed"),
}
_RETRY_SECONDS = 7 * 24 * 3600
_DYING_SECONDS = 60


def settle(entry: Entry, client: SyncPrefectClient, resend: bool = False) -> None:
    """Report a run whose process is done. What cannot be delivered now stays in the ledger."""
    run = None
    with suppress(httpx.HTTPError, ObjectNotFound):  # the server is off, or the run is another server's
        run = None if entry.shown else client.read_flow_run(UUID(entry.flow_run))
    state = run.state if run else None
    if entry.status is None and not entry.release_in_place():
        if state and state.is_scheduled():
            entry.remove()  # it has yet to run, or was resumed
            return
        if run and state and state.is_paused():
            _await_resumption(entry, run, client)
            return
    if state and (ending := ending_by_prefect(state)):
        entry.end(*ending)
    if entry.paused and not run:
        entry.end("cancelled", Cancellation.DELETED)
    entry.end("crashed", "The run's process was killed, or its machine went down. Run it again to resume.")
    if resend or not entry.warned:
        tell(entry)
    with suppress(httpx.HTTPError, ObjectNotFound):
        _show(entry, run, client)
    if (entry.told and entry.shown) or time.time() - entry.ended > _RETRY_SECONDS:
        entry.remove()


def completed(entry: Entry) -> Path:
    """For a flow to return once its entry has ended well. Prefect hands the caller the state's data."""
    assert entry.status and entry.folder
    return cast(Path, _STATES[entry.status](message=entry.text, data=Path(entry.folder)))


def ending_by_prefect(state: states.State) -> tuple[Status, str] | None:
    """Of a run that has not ended by itself: it was cancelled, or its pause ran out."""
    if state.is_cancelling() or state.is_cancelled():
        return "cancelled", Cancellation.IN_THE_UI
    if state.is_failed():
        return "failed", f"Prefect ended the run. {state.message or ''}".strip()
    return None


def _await_resumption(entry: Entry, run: FlowRun, client: SyncPrefectClient) -> None:
    """The entry stays, as the pause may end in a timeout or a cancellation."""
    if not entry.paused:
        with suppress(httpx.HTTPError, ObjectNotFound):
            end_descendants(client, run, partial(states.Cancelled, message="The run was paused."))
            entry.paused = True
            entry.save()


def _show(entry: Entry, run: FlowRun | None, client: SyncPrefectClient) -> None:
    assert entry.status
    state = partial(_STATES[entry.status], message=entry.text)
    if run and run.state:
        by_itself = (run.state.is_completed() or run.state.is_failed()) and run.state.message == entry.text
        retried = run.state.is_scheduled() and run.run_count
        if not by_itself and not retried:
            end_with_descendants(client, run, state)
    elif entry.text == Cancellation.DELETED:
        end_regions_without_a_run(client, state)
    else:
        return
    entry.shown = True
    if not entry.told:
        entry.save()


def say_end(entry: Entry) -> None:
    """For a run that has no terminal of its own."""
    if entry.status or entry.paused:
        text = f"The run ended as {entry.status}. {entry.text}" if entry.status else "The run is paused."
        with suppress(OSError):  # the terminal may have been closed
            say(f"{entry.config}: {text}")


def report(config_path: Path, run: FlowRun, status: Status, text: str, client: SyncPrefectClient) -> None:
    """The end of a run that had no process."""
    entry = Entry.new(config_path, run.id)
    with held(entry.path, "owner"):
        entry.end(status, text)
        settle(entry, client)
    say_end(entry)


def settle_abandoned(config_paths: Iterable[Path], client: SyncPrefectClient) -> None:
    """Report the dead runs of these releases, and of any other that the server believes to be running."""
    unfinished = find_runs(
        client, *ATTENDED_FLOWS, state={"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}}
    )
    others = [Path(str(run.parameters.get("config_path"))) for run in unfinished]
    paths: set[Path] = set()
    for config in {*config_paths, *others}:
        with suppress(OSError):  # another user's
            if config.is_file():
                paths.update(ledger_of(config.absolute()).glob("*.json"))
    still_down: set[str] = set()  # each attempt may take until its timeout, so a release gets one
    for path in sorted(paths):  # by the time of their start
        with claimed(path) as entry:
            if entry:
                had_ended = entry.status
                settle(entry, client, resend=entry.config not in still_down)
                if entry.status and not had_ended:
                    say_end(entry)
                if entry.status and not entry.told:
                    still_down.add(entry.config)


def settle_cancelled_in_the_queue(releases: Mapping[UUID, Path], client: SyncPrefectClient) -> None:
    """Prefect cancels a run that has no process by itself, and calls no hook. `releases` are by deployment."""
    served = {"any_": list(releases)}
    for run in find_runs(
        client, *ATTENDED_FLOWS, deployment_id=served, state={"name": {"any_": ["Cancelled"]}}
    ):
        assert run.state and run.deployment_id
        recent = time.time() - run.state.timestamp.timestamp() < _RETRY_SECONDS
        if recent and run.state.message not in list(Cancellation):
            path = Path(run.parameters.get("config_path") or releases[run.deployment_id])
            entries = filter(None, map(Entry.read, ledger_of(path).glob("*.json")))
            if not any(entry.flow_run == str(run.id) and not entry.shown for entry in entries):
                report(path, run, "cancelled", Cancellation.IN_THE_UI, client)


def settle_orphans(paths: Iterable[Path], api: str | None = None, credentials: str | None = None) -> None:
    """For a process that has outlived the runs' owner. By default the server is that of Prefect's settings."""
    keep_loopback_direct(api or get_current_settings().api.url, own=bool(api))
    with SyncPrefectClient(api, auth_string=credentials) if api else get_client(sync_client=True) as client:
        for path in paths:
            with claimed(path, _DYING_SECONDS) as entry:
                if entry:
                    settle(entry, client)
