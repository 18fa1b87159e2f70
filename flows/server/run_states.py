"""Ending a flow run in Prefect's database, with its subflows and tasks, when its own process no longer can."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowFilter, FlowRunFilter, TaskRunFilter
from prefect.client.schemas.objects import TERMINAL_STATES, FlowRun, StateType, TaskRun
from prefect.client.schemas.sorting import TaskRunSort
from prefect.states import State

Item = TypeVar("Item")

RELEASE_FLOW, REGION_FLOW, APPROVAL_FLOW = "kecil-release", "kecil-region", "kecil-approval"
ATTENDED_FLOWS = (RELEASE_FLOW, APPROVAL_FLOW)  # their runs are entered in the ledger
_UNFINISHED = {"state": {"type": {"any_": [kind for kind in StateType if kind not in TERMINAL_STATES]}}}
_QUEUE_SECONDS = 1.3  # the records of tasks wait in a queue, which the server writes each second


def end_with_descendants(client: SyncPrefectClient, run: FlowRun, state: Callable[[], State]) -> None:
    """The run itself comes last, so that one which looks ended has nothing left running."""
    if run.start_time:
        end_descendants(client, run, state)
    client.set_flow_run_state(run.id, state(), force=True)


def end_descendants(client: SyncPrefectClient, run: FlowRun, state: Callable[[], State]) -> None:
    subflows = find_runs(client, REGION_FLOW, parent_flow_run_id={"any_": [run.id]})
    _end(client, subflows, state, run.id)


def end_regions_without_a_run(client: SyncPrefectClient, state: Callable[[], State]) -> None:
    """Prefect deletes a run's tasks with it, and leaves its subflows."""
    if subflows := find_runs(client, REGION_FLOW, parent_task_run_id={"is_null_": True}, **_UNFINISHED):
        _end(client, subflows, state)


def find_runs(client: SyncPrefectClient, *flows: str, **conditions: Any) -> list[FlowRun]:
    of_flow = FlowFilter.model_validate({"name": {"any_": list(flows)}})
    wanted = FlowRunFilter.model_validate(conditions)
    return _all_pages(partial(client.read_flow_runs, flow_filter=of_flow, flow_run_filter=wanted))


def _end(
    client: SyncPrefectClient, subflows: list[FlowRun], state: Callable[[], State], *parent: UUID
) -> None:
    for task in _unfinished_tasks(client, [*parent, *(subflow.id for subflow in subflows)]):
        client.set_task_run_state(task.id, state(), force=True)
    for subflow in subflows:
        if subflow.state_type not in TERMINAL_STATES:
            client.set_flow_run_state(subflow.id, state(), force=True)


def _unfinished_tasks(client: SyncPrefectClient, flow_runs: list[UUID]) -> list[TaskRun]:
    """Once the last records that the run sent have been written."""
    read = partial(
        client.read_task_runs, flow_run_filter=FlowRunFilter.model_validate({"id": {"any_": flow_runs}})
    )
    before = None
    while True:
        unfinished = _all_pages(partial(read, task_run_filter=TaskRunFilter.model_validate(_UNFINISHED)))
        newest = read(sort=TaskRunSort.EXPECTED_START_TIME_DESC, limit=1)
        now = {(task.id, task.state_type) for task in (*unfinished, *newest)}
        if now == before:
            return unfinished
        before = now
        time.sleep(_QUEUE_SECONDS)


def _all_pages(read: Callable[..., list[Item]]) -> list[Item]:
    found: list[Item] = []
    while page := read(offset=len(found)):
        found += page
    return found
