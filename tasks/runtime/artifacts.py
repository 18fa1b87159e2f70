"""What a run shows in Prefect's UI besides its graph. None of it holds a household's value."""

import json
import re
import threading
import time
from collections.abc import Collection
from typing import Any

import pandas as pd
from prefect import get_client, get_run_logger
from prefect.artifacts import (
    create_markdown_artifact,
    create_progress_artifact,
    create_table_artifact,
    update_progress_artifact,
)
from prefect.client.schemas.filters import ArtifactFilter, TaskRunFilter
from prefect.events.clients import get_events_client
from prefect.utilities.asyncutils import run_coro_as_sync

from .progress import say

_MOST_ROWS = 2000
_PERCENT_STEP = 10
_RECORDING_SECONDS = 60


def log_and_say(logger: Any, text: str) -> None:
    say(text)
    logger.info(text)


def warn(text: str) -> None:
    say(f"Warning: {text}")
    get_run_logger().warning(text)


def remove_artifacts(flow_run: Any) -> None:
    """Those of a run's earlier attempt, which a retry or a resumption would show twice."""
    of_run = ArtifactFilter.model_validate({"flow_run_id": {"any_": [flow_run]}})
    with get_client(sync_client=True) as client:
        for artifact in client.read_artifacts(artifact_filter=of_run):
            client.delete_artifact(artifact.id)


def show(release: str, topic: str, content: pd.DataFrame | str) -> None:
    key = re.sub(r"[^a-z0-9]+", "-", f"{release}-{topic}".lower())
    if isinstance(content, str):
        create_markdown_artifact(f"    {content}\n", key=key, description=topic.capitalize())
    elif content.empty:
        create_markdown_artifact("Nothing to report.", key=key, description=topic.capitalize())
    else:
        rows = json.loads(content.head(_MOST_ROWS).to_json(orient="records", double_precision=4))
        create_table_artifact(rows, key=key, description=topic.capitalize())


class ProgressArtifact:
    def __init__(self) -> None:
        self._id: Any = create_progress_artifact(0, description="Steps finished")
        self._shown, self._lock = 0.0, threading.Lock()

    def show(self, percent: float) -> None:
        with self._lock:
            if percent >= min(self._shown + _PERCENT_STEP, 100) > self._shown:
                self._shown = percent
                update_progress_artifact(self._id, round(percent))


def can_record_tasks() -> bool:
    """Prefect sends the records of tasks over a WebSocket, and drops them in silence if it cannot open one."""

    async def connect() -> None:
        async with get_events_client(reconnection_attempts=0):
            pass

    try:
        run_coro_as_sync(connect())
    except Exception as error:  # Prefect raises a plain Exception for a refused password
        warn(
            f"No WebSocket reaches Prefect's server ({type(error).__name__}), so its UI will not show this run's "
            "tasks. Let the proxy before it pass WebSockets, by the headers Upgrade and Connection."
        )
        return False
    return True


def wait_until_recorded(task_runs: Collection[Any]) -> None:
    """Task records reach the server through a queue, which the embedded server drops when it stops."""
    ended = {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}}
    wanted = TaskRunFilter.model_validate({"id": {"any_": list(task_runs)}, "state": ended})
    deadline = time.monotonic() + _RECORDING_SECONDS
    with get_client(sync_client=True) as client:
        while task_runs and time.monotonic() < deadline:
            if client.read_task_runs(task_run_filter=wanted, offset=len(task_runs) - 1, limit=1):
                return
            time.sleep(0.1)
