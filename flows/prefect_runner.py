"""Running a release's jobs as Prefect tasks: in this process, on local cores, or on a Dask cluster."""

import json
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import pandas as pd
from prefect import get_client, get_run_logger
from prefect.artifacts import (
    create_markdown_artifact,
    create_progress_artifact,
    create_table_artifact,
    update_progress_artifact,
)
from prefect.client.schemas.filters import TaskRunFilter
from prefect.runtime import flow_run
from prefect.settings import PREFECT_API_URL, temporary_settings
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from ..schemas.config import Config
from ..schemas.errors import InputError, KecilError
from ..tasks.jobs import Done, Job, PassingError
from ..tasks.prefect_tasks import Order, step_task
from ..tasks.workers import Workers, available_cores
from .runner import Outcome, Runner

_STEPS = ["read", "cluster", "direct", "select", "compare", "fit", "choose", "finish", "judge", "render"]
_MOST_ARTIFACT_ROWS = 2000
_RECORDING_SECONDS = 60


class PrefectRunner(Runner):
    def __init__(self, config: Config, cluster: TaskRunner[Any] | None) -> None:
        self.config, self.cluster = config, cluster
        self.workers: Workers | None = None
        self.submitted = 0
        self.progress: Any = create_progress_artifact(0, description="Steps finished")

    def execute(self, jobs: Sequence[Job]) -> list[Outcome]:
        step = jobs[0].step.__name__
        if step == "cluster" and not self.cluster:
            # There is one such job for each region. A single region is done before workers would have started.
            count = self.config.run.workers or min(len(jobs), available_cores())
            self.workers = Workers(count) if count > 1 else None
        workers = self.workers if len(jobs) > 1 else None
        self.submitted += len(jobs)
        with ExitStack() as stack:
            threads = workers.count if workers else 1
            runner = self.cluster or stack.enter_context(ThreadPoolTaskRunner[Any](max_workers=threads))
            try:
                futures = [runner.submit(step_task(step), {"order": Order(job, workers)}) for job in jobs]
                outcomes = [_outcome(future, job) for future, job in zip(futures, jobs, strict=True)]
            except BaseException:
                self.stop_workers()  # or Ctrl-C would wait for the jobs in progress
                raise
        update_progress_artifact(self.progress, round(100 * (_STEPS.index(step) + 1) / len(_STEPS)))
        return outcomes

    def stop_workers(self) -> None:
        if self.workers:
            self.workers.stop()

    def say(self, text: str) -> None:
        super().say(text)
        get_run_logger().info(text)

    def show(self, topic: str, content: pd.DataFrame | str) -> None:
        key = re.sub(r"[^a-z0-9]+", "-", f"{self.config.release.id}-{topic}".lower())
        if isinstance(content, str):
            create_markdown_artifact(f"    {content}\n", key=key, description=topic.capitalize())
        elif content.empty:
            create_markdown_artifact("Nothing to report.", key=key, description=topic.capitalize())
        else:
            rows = json.loads(content.head(_MOST_ARTIFACT_ROWS).to_json(orient="records", double_precision=4))
            create_table_artifact(rows, key=key, description=topic.capitalize())

    def wait_until_recorded(self) -> None:
        """Task records reach the server through a queue, which the embedded server drops when it stops."""
        finished = TaskRunFilter.model_validate(
            {
                "flow_run_id": {"any_": [flow_run.id]},
                "state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}},
            }
        )
        deadline = time.monotonic() + _RECORDING_SECONDS
        with get_client(sync_client=True) as client:
            while self.submitted and time.monotonic() < deadline:
                if client.read_task_runs(task_run_filter=finished, offset=self.submitted - 1, limit=1):
                    return
                time.sleep(0.25)


def _outcome(future: Any, job: Job) -> Outcome:
    result = future.result(raise_on_failure=False)
    if isinstance(result, Done | KecilError):
        return result
    return PassingError(f'The step "{job.name}" was cut off ({type(result).__name__}). Run again to resume.')


@contextmanager
def prefect_runner(config: Config) -> Iterator[PrefectRunner]:
    with ExitStack() as stack:
        cluster = _dask_runner(config.run.dask_address, stack) if config.run.dask_address else None
        runner = PrefectRunner(config, cluster)
        stack.callback(runner.stop_workers)
        try:
            yield runner
        except KecilError:
            runner.wait_until_recorded()
            raise
        runner.wait_until_recorded()


def _dask_runner(address: str, stack: ExitStack) -> TaskRunner[Any]:
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise InputError(
            'run.dask_address needs prefect-dask. Install it: pip install "kecil[dask]"'
        ) from None
    # Workers report to the address in the settings. Without one, each would start an embedded server of its own.
    stack.enter_context(temporary_settings({PREFECT_API_URL: str(get_client(sync_client=True).api_url)}))
    try:
        runner = stack.enter_context(DaskTaskRunner(address=address))
        runner.client.scheduler_info()
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Start it, or correct run.dask_address."
        ) from None
    return runner
