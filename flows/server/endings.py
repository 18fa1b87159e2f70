"""Taking the end of each run in the ledger to the webhook and the UI, once."""

import time
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from uuid import UUID

import httpx
from prefect import get_client, states
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowFilter, FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.exceptions import ObjectNotFound
from prefect.settings import get_current_settings

from ...schemas.config.toml_file import read_toml
from ...schemas.errors import KecilError
from ...tasks.progress import say
from . import webhook
from .ledger import Entry, Status, claimed, ledger_of
from .proxies import keep_loopback_direct
from .run_states import end_with_descendants

FLOW_NAME = "kecil-release"
CANCELLED_IN_THE_UI = "The run was cancelled in Prefect."

_STATES: dict[Status, partial[states.State]] = {
    "released": partial(states.Completed),
    "unchanged": partial(states.Completed, name="Unchanged"),
    "failed": partial(states.Failed),
    "cancelled": partial(states.Cancelled),
    "crashed": partial(states.Crashed),
    "missed": partial(states.Cancelled, name="Missed"),
}
_RETRY_SECONDS = 7 * 24 * 3600
_DYING_SECONDS = 60


def settle(entry: Entry, client: SyncPrefectClient, resend: bool = False) -> None:
    """Report a run that is over. What cannot be delivered now stays in the ledger."""
    run = None
    with suppress(httpx.HTTPError, ObjectNotFound):  # the server is off, or the run is another server's
        run = None if entry.shown else client.read_flow_run(UUID(entry.flow_run))
    if entry.status is None and run and run.state and (run.state.is_scheduled() or run.state.is_paused()):
        entry.remove()  # it has yet to run, or to be resumed
        return
    if run and is_cancelled(run):
        entry.end("cancelled", CANCELLED_IN_THE_UI)
    entry.end("crashed", "The run's process was killed, or its machine went down. Run it again to resume.")
    if resend or not entry.warned:
        tell(entry)
    if run:
        with suppress(httpx.HTTPError, ObjectNotFound):
            _show(entry, run, client)
    if (entry.told and entry.shown) or time.time() - entry.ended > _RETRY_SECONDS:
        entry.remove()


def is_cancelled(run: FlowRun) -> bool:
    return bool(run.state and (run.state.is_cancelling() or run.state.is_cancelled()))


def _show(entry: Entry, run: FlowRun, client: SyncPrefectClient) -> None:
    assert entry.status
    by_itself = run.state and (run.state.is_completed() or run.state.is_failed())
    if not by_itself:
        end_with_descendants(client, run, partial(_STATES[entry.status], message=entry.text))
    entry.shown = True
    if not entry.told:
        entry.save()


def tell(entry: Entry) -> None:
    """The webhook is looked up each time, so the ledger holds no secret and a corrected address gets the news."""
    if entry.told:
        return
    entry.told = True
    try:
        settings = read_toml(Path(entry.config))
        address, release = settings["run"]["webhook"], settings.get("release", {}).get("id")
    except (KecilError, OSError, KeyError, TypeError, AttributeError):
        return
    entry.save()  # first, or a kill just after sending would have it sent again
    text = f"{release}: {entry.text}"
    fault = webhook.post(
        address, {"release": release, "status": entry.status, "text": text, "folder": entry.folder}
    )
    if fault:
        warned, entry.warned, entry.told = entry.warned, True, not fault.may_pass
        entry.save()
        if not warned:
            again = " The next run, or kecil serve, will send it again." if fault.may_pass else ""
            with suppress(OSError):  # the terminal may have been closed
                say(f"Warning: run.webhook {fault.text}.{again}")


def settle_abandoned(config_paths: Iterable[Path], client: SyncPrefectClient) -> None:
    """Report the dead runs of these releases, and of any other that the server believes to be running."""
    unfinished = client.read_flow_runs(
        flow_filter=FlowFilter.model_validate({"name": {"any_": [FLOW_NAME]}}),
        flow_run_filter=FlowRunFilter.model_validate(
            {"state": {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}}}
        ),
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
                settle(entry, client, resend=entry.config not in still_down)
                if not entry.told:
                    still_down.add(entry.config)


def settle_orphans(paths: Iterable[Path], api: str | None = None, credentials: str | None = None) -> None:
    """For a process that has outlived the runs' owner. By default the server is that of Prefect's settings."""
    keep_loopback_direct(api or get_current_settings().api.url, own=bool(api))
    with SyncPrefectClient(api, auth_string=credentials) if api else get_client(sync_client=True) as client:
        for path in paths:
            with claimed(path, _DYING_SECONDS) as entry:
                if entry:
                    settle(entry, client)
