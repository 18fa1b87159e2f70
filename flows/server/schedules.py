"""The deployment of each served release, and its runs that are due.

Schedules stay active while `kecil serve` is off, however it stopped. So a run that it missed is one that is
still scheduled, for a time in the past.
"""

from collections.abc import Collection
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, cast
from uuid import UUID
from zoneinfo import ZoneInfo

from prefect import Flow
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import DeploymentScheduleCreate, DeploymentUpdate
from prefect.client.schemas.objects import DeploymentSchedule, FlowRun
from prefect.client.schemas.schedules import CronSchedule
from prefect.exceptions import ObjectNotFound

from ...schemas.config import Config
from ...schemas.config.operation import Schedule
from ...tasks.runtime.progress import say
from ..approval import approve
from ..release import produce
from .endings import report

_CATCH_UP = "catch-up"  # the tag of the one run that stands for the missed ones
_SLUG = "release-toml"  # of the schedule that comes from there
_HORIZON = timedelta(days=3660)


def deploy(path: Path, config: Config, client: SyncPrefectClient) -> UUID:
    name, schedule, now = config.release.id, config.schedule, datetime.now(UTC)
    settings = _settings(
        produce, f"Makes the release that {path} describes.", config_path=str(path), skip_unchanged=True
    )
    try:
        earlier = client.read_deployment_by_name(f"{produce.name}/{name}")
    except ObjectNotFound:
        identity, missed = client.create_deployment(client.create_flow(produce), name, **settings), []
    else:
        identity, missed = earlier.id, _by_the_clock(_due(client, [earlier.id], now))
        client.update_deployment(identity, DeploymentUpdate(**settings))  # its schedules stay
        if earlier.paused:
            say(f"{name}: The deployment was paused in the UI, and is now resumed.")
    for line in _set_schedule(identity, schedule, client) or ["It runs when started from the UI."]:
        say(f"{name}: {line}")
    # Prefect's scheduler would enter the next runs some seconds later, and only those within 100 days.
    period = {"start_time": now.isoformat(), "end_time": (now + _HORIZON).isoformat()}
    client.request("POST", "/deployments/{id}/schedule", path_params={"id": identity}, json=period)
    if missed and client.read_deployment_schedules(identity):
        zone = schedule.timezone if schedule else "UTC"
        since = (missed[0].expected_start_time or now).astimezone(ZoneInfo(zone))
        text = f"Kecil was not serving when the run of {since:%Y-%m-%d %H:%M} ({zone}) fell due."
        if schedule and schedule.missed == "report":
            report(
                path, missed.pop(0), "missed", f"{text} That and any later ones were not made up for.", client
            )
        else:
            say(f"{name}: {text} It runs once now, for that and any later ones.")
            client.create_flow_run_from_deployment(identity, tags=[_CATCH_UP])
    _delete(missed, client)
    return identity


def deploy_approval(path: Path, config: Config, client: SyncPrefectClient) -> UUID:
    """It has no schedule, so an earlier one is simply replaced."""
    name, purpose = f"approve-{config.release.id}", f"Makes a waiting release of {path} public."
    say(f'{config.release.id}: Each release waits until you start the deployment "{name}" in the UI.')
    return client.create_deployment(
        client.create_flow(approve), name, **_settings(approve, purpose, config_path=str(path))
    )


def _settings(flow: Flow[Any, Any], description: str, **parameters: Any) -> dict[str, Any]:
    return {
        "paused": False,
        "description": description,
        "entrypoint": f"{flow.fn.__module__}.{flow.fn.__name__}",
        "parameters": parameters,
        "parameter_openapi_schema": flow.parameters.model_dump_for_openapi(),
    }


def _set_schedule(deployment: UUID, schedule: Schedule | None, client: SyncPrefectClient) -> list[str]:
    """Bring the schedule of release.toml up to date, and leave the rest to the UI. Returns what will happen."""
    wanted = schedule and CronSchedule(cron=schedule.cron, timezone=schedule.timezone)
    found = client.read_deployment_schedules(deployment)
    own = next((one for one in found if one.slug == _SLUG), None)
    own = own or next((one for one in found if not one.slug and one.schedule == wanted), None)
    lines = []
    if own and own.schedule != wanted:
        lines.append(f"The schedule {_in_words(own)} is not that of release.toml, and no longer applies.")
    if own and wanted:
        client.update_deployment_schedule(deployment, own.id, schedule=wanted, slug=_SLUG)
    elif own:
        client.delete_deployment_schedule(deployment, own.id)
    elif wanted:
        client.create_deployment_schedules(
            deployment, [DeploymentScheduleCreate(schedule=wanted, slug=_SLUG)]
        )
    if schedule:
        off = f'The schedule "{schedule.cron}" is switched off in the UI, and starts no run until it is on again.'
        lines += [f"Warning: {off}"] if own and not own.active else schedule.describe()
    added = [one for one in found if one is not own and one.active]
    return lines + [
        f"It also runs on the schedule {_in_words(one)}, which was added in the UI." for one in added
    ]


def _in_words(entry: DeploymentSchedule) -> str:
    fields = dict(entry.schedule)
    rule = fields.get("cron") or fields.get("rrule") or f"every {fields.get('interval')}"
    return f'"{rule}" ({fields.get("timezone") or "UTC"})'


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
