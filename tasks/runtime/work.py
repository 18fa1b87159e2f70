"""What the tasks of one run share: its checkpoints, its workers and its progress."""

import contextvars
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar
from uuid import UUID

from prefect import get_run_logger
from prefect.context import TaskRunContext

from ...schemas.config.operation import Run
from ...schemas.errors import InputError, KecilError, listing
from ..release_folder.draft import Draft
from .artifacts import ProgressArtifact, can_record_tasks, log_and_say, wait_until_recorded
from .checkpoints import Checkpoint, Store
from .dask_cluster import DaskCluster
from .execution import key_of, load_call_save
from .faults import PassingError
from .progress import Progress
from .steady_inputs import SteadyInputs
from .workers import LocalPool, Workers, available_cores, local_workers

Result = TypeVar("Result")
RETRY_DELAYS = [2.0, 10.0]  # seconds
_LAST_TASKS = 100  # records arrive in order, so the earlier ones are in once these are


@dataclass
class Work:
    store: Store
    settings: Run
    workers: Workers
    progress: Progress
    artifact: ProgressArtifact
    inputs: SteadyInputs
    recorded: bool  # whether the server can be expected to record the tasks
    results: dict[str, Checkpoint] = field(default_factory=dict)  # by key; kept for the next run
    task_runs: dict[UUID, None] = field(default_factory=dict)  # in the order of their start

    def keep(self, results: Mapping[str, Checkpoint]) -> None:
        for key, result in results.items():
            self.store.remember(key, result)
        self.results.update(results)

    def abandon(self, cancelled: bool) -> None:
        """For a run that Prefect has ended. The records of a cancelled or deleted one are not waited for."""
        self.recorded = self.recorded and not cancelled
        self.workers.stop()

    def wait_for_records(self) -> None:
        if self.recorded:
            wait_until_recorded(list(self.task_runs)[-_LAST_TASKS:])

    def spread(self, regions: int, variables: int) -> None:
        """Add workers, once the size of the release is known. One region is done before new ones would be up."""
        count = self.settings.workers or min(regions, available_cores())
        if count > self.workers.count and not self.settings.dask_address:
            self.workers.stop()
            self.workers = LocalPool(count)
        each = dict.fromkeys(["direct", "select", "compare", "fit", "choose"], variables)
        self.progress.expect(cluster=regions, **each, finish=regions)


_WORK = contextvars.ContextVar[Work]("work")


def current() -> Work:
    return _WORK.get()


@contextmanager
def working(draft: Draft) -> Iterator[Work]:
    settings, recorded = draft.config.run, can_record_tasks()
    workers = DaskCluster(settings.dask_address) if settings.dask_address else local_workers()
    progress = Progress(partial(log_and_say, get_run_logger()))
    inputs = SteadyInputs(draft.project, draft.checksums, draft.stamps)
    work = Work(draft.store, settings, workers, progress, ProgressArtifact(), inputs, recorded)
    work.progress.expect(read=1, judge=1, draws=1, render=1)
    token = _WORK.set(work)
    try:
        try:
            yield work
        finally:
            work.workers.stop()
            work.progress.stop()
            _WORK.reset(token)
    except KecilError:
        work.wait_for_records()
        raise
    work.artifact.show(100)
    work.wait_for_records()


def watch_task() -> TaskRunContext:
    """Have the run wait, before it ends, until the server has recorded this task."""
    context = TaskRunContext.get()
    assert context is not None
    current().task_runs[context.task_run.id] = None
    return context


def compute(
    function: Callable[..., Any],
    *arguments: Any,
    about: str = "",
    reusable: bool = True,
    was_reused: Callable[[Checkpoint], bool] = lambda result: False,
) -> Checkpoint:
    """Within a task: have a worker call `function`, with each checkpoint loaded, unless an earlier run did.

    was_reused: for a function that keeps checkpoints of its own, whether it found them.
    """
    work, context = current(), watch_task()
    step, name = context.task.name, context.task_run.name
    work.progress.start(step)
    key = key_of(function, arguments) if reusable else ""
    found = key and work.store.recall(key)
    try:
        job = partial(load_call_save, work.store, name, about, function, *arguments)
        with work.inputs.unchanged():
            result = found or work.workers.run(job, name)
    except KecilError as error:
        if not isinstance(error, PassingError) or context.task_run.run_count > len(RETRY_DELAYS):
            work.progress.end(step, "failed")
        raise
    if key:
        work.keep({key: result})
    if reused := found or was_reused(result):
        get_run_logger().info("Reused the result of an earlier run.")
    work.progress.end(step, "reused" if reused else "done")
    work.artifact.show(work.progress.percent)
    return replace(result, about=about)


def side_by_side(function: Callable[[str], Result], names: Iterable[str], kind: str = "") -> list[Result]:
    """Call `function` for each name in a thread of its own, so that none waits for another.

    All run to their end, which keeps their work and tells all problems together. `kind` names them in the error.
    """
    workers = current().workers
    threads = ThreadPoolExecutor(2 * workers.count + 2)
    futures = {name: threads.submit(contextvars.copy_context().run, function, name) for name in names}
    try:
        while wait(futures.values(), timeout=0.5).not_done:
            pass  # a wait without end misses a Ctrl-C that the system hands to another thread
        errors = {name: error for name, future in futures.items() if (error := future.exception())}
    except BaseException:
        workers.stop()  # or Ctrl-C would wait for the work in progress
        raise
    finally:
        threads.shutdown(cancel_futures=True)
    if errors:
        others = len(futures) - len(errors)
        summary = f"{kind} that failed: {listing(errors, 40)}. The work on the other {others} is kept."
        raise _combined(list(errors.values()), [summary] if kind and all(errors) else [])
    return [future.result() for future in futures.values()]


def _combined(errors: list[BaseException], summary: list[str]) -> BaseException:
    """Only bad input is listed in full: the other kinds repeat themselves."""
    problems: list[str] = []
    for error in errors:
        if not isinstance(error, InputError):
            return type(error)("\n".join([str(error), *summary])) if isinstance(error, KecilError) else error
        problems += error.problems
    return InputError(*summary, *dict.fromkeys(problems))
