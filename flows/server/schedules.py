"""The deployment of each served release, and its runs that are due.

Schedules stay active while `kecil serve` is off, however it stopped. So a run that it missed is one that is
still scheduled, for a time in the past.
"""

from collections.abc import Collection
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import cast
from uuid import UUID
from zoneinfo import ZoneInfo

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.objects import FlowRun
from prefect.deployments.runner import RunnerDeployment
from prefect.exceptions import ObjectNotFound
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from ...schemas.config import Config
from ...tasks.progress import say
from ..release import produce
from .endings import settle
from .ledger import Entry, held

_CATCH_UP = "catch-up"  # the tag of the one run that stands for the missed ones
_HORIZON = timedelta(days=3660)


def deploy(path: Path, config: Config, client: SyncPrefectClient) -> UUID:
    name, schedule, now = config.release.id, config.schedule, datetime.now(UTC)
    try:
        missed = _by_the_clock(
            _due(client, [client.read_deployment_by_name(f"{produce.name}/{name}").id], now)
        )
    except ObjectNotFound:
        missed = []
    deployment = RunnerDeployment.from_flow(
        produce,
        name=name,
        schedules=[Cron(schedule.cron, timezone=schedule.timezone)] if schedule else [],
        paused=False,
        parameters={"config_path": str(path), "skip_unchanged": True},
        description=f"Makes the release that {path} describes.",
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    identity = cast(UUID, deployment.apply())
    # Prefect's scheduler would enter the next runs some seconds later, and only those within 100 days.
    period = {"start_time": now.isoformat(), "end_time": (now + _HORIZON).isoformat()}
    client.request("POST", "/deployments/{id}/schedule", path_params={"id": identity}, json=period)
    if schedule and missed:
        since = (missed[0].expected_start_time or now).astimezone(ZoneInfo(schedule.timezone))
        text = f"Kecil was not serving when the run of {since:%Y-%m-%d %H:%M} ({schedule.timezone}) fell due"
        if schedule.missed == "run":
            say(f"{name}: {text}. It runs once now, for that and any later ones.")
            client.create_flow_run_from_deployment(identity, tags=[_CATCH_UP])
        else:
            _report(missed.pop(0), path, f"{text}. That and any later ones were not made up for.", client)
            say(f"{name}: {text}. That and any later ones are skipped.")
    _delete(missed, client)
    return identity


def _report(run: FlowRun, path: Path, text: str, client: SyncPrefectClient) -> None:
    entry = Entry.new(path, run.id)
    with held(entry.path, "owner"):
        entry.end("missed", text)
        settle(entry, client)


def next_due(client: SyncPrefectClient, deployments: Collection[UUID]) -> FlowRun | None:
    """The run that has waited longest. Of a schedule's runs that piled up behind a long one, only the last is kept."""
    due = _due(client, deployments, datetime.now(UTC))
    of_each = [_by_the_clock([run for run in due if run.deployment_id == one]) for one in deployments]
    superseded = [run for runs in of_each for run in runs[:-1]]
    _delete(superseded, client)
    return next((run for run in due if run not in superseded), None)


def _due(client: SyncPrefectClient, deployments: Collection[UUID], now: datetime) -> list[FlowRun]:
    """Oldest first. Asking in this way also shows the deployments as ready in the UI."""
    due = client.get_scheduled_flow_runs_for_deployments(list(deployments), scheduled_before=now)
    return cast(list[FlowRun], due)


def _by_the_clock(runs: list[FlowRun]) -> list[FlowRun]:
    """Leave out what a person asked for, in the UI or by a retry."""
    return [run for run in runs if (run.auto_scheduled or _CATCH_UP in run.tags) and not run.run_count]


def _delete(runs: list[FlowRun], client: SyncPrefectClient) -> None:
    for run in runs:
        with suppress(ObjectNotFound):
            client.delete_flow_run(run.id)
