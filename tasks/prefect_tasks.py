"""Each step as a Prefect task."""

from functools import cache
from typing import Any

from prefect import Task, get_run_logger
from prefect.cache_policies import NO_CACHE
from prefect.states import State

from .jobs import Done, Job, PassingError
from .workers import Workers

RETRY_DELAYS = [2.0, 10.0]  # seconds


class Order:
    """Prefect and Dask walk through dataclasses and rebuild them; a plain object passes untouched."""

    def __init__(self, job: Job, workers: Workers | None) -> None:
        self.job, self.workers = job, workers


def _run(order: Order) -> Done:
    done = order.workers.run(order.job) if order.workers else order.job.run()
    if done.reused:
        get_run_logger().info("Reused the result of an earlier run.")
    return done


def _is_passing(task: Any, task_run: Any, state: State[Any]) -> bool:
    return isinstance(state.result(raise_on_failure=False), PassingError)


@cache
def step_task(step: str) -> Task[..., Done]:
    # Kecil keeps its own checkpoints: Prefect's are pickles, and blind to changed files and code.
    return Task(
        _run,
        name=step,
        task_run_name="{order.job.name}",
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(RETRY_DELAYS),
        retry_delay_seconds=RETRY_DELAYS,
        retry_condition_fn=_is_passing,
    )
