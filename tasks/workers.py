"""Where the steps' work is done: in this process, or on this machine's cores. dask_cluster.py has the third way."""

import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib import import_module
from typing import TypeVar

import loky
import pandas as pd

from ..schemas.config.operation import Run
from ..schemas.errors import KecilError
from ..schemas.tables.failures import failures
from ..schemas.tables.rules import POSITIVE
from .execution import PassingError
from .memory import releasing_memory
from .worker_process import WorkerDiedError, WorkerProcess, can_fork

Result = TypeVar("Result")

_STEP_MODULES = (f"{__package__}.publishing", f"{__package__}.reading")  # these import the others
_EARLY_WORKERS = 2  # a region's indicators and reports seldom keep more busy


def available_cores() -> int:
    return int(loky.cpu_count())


class Workers:
    """This process alone. The tasks' threads take turns, as neither WeasyPrint nor BLAS limits suit threads."""

    def __init__(self, count: int = 1) -> None:
        self.count = count
        self._lock = threading.Lock()
        self._stopped = False

    def run(self, work: Callable[[], Result], name: str, group: Hashable = None) -> Result:
        """group: jobs that are best done by one worker, since it remembers what they share."""
        with self._lock, releasing_memory():
            self._refuse_if_stopped()
            return work()

    def stop(self) -> None:
        self._stopped = True

    def _refuse_if_stopped(self) -> None:
        if self._stopped:
            raise KecilError("The run was stopped.")


@dataclass(eq=False)
class _Turn:
    """A job that waits for a worker."""

    group: Hashable
    come: threading.Event = field(default_factory=threading.Event)
    place: int = -1  # of the worker that takes it


class LocalPool(Workers):
    """Up to `count` processes, each started when first needed and replaced if it dies. `count` may be raised."""

    def __init__(self, count: int = 1) -> None:
        super().__init__(count)
        self._processes: dict[int, WorkerProcess] = {}  # by place
        self._busy: set[int] = set()
        self._waiting: list[_Turn] = []
        self._homes: dict[Hashable, int | None] = {}  # each group's worker, the oldest group first

    def start_all(self) -> None:
        if can_fork():
            _import_steps()  # once for all
        for place in range(self.count):
            self._processes[place] = WorkerProcess(_import_steps if place else _prepare_to_read)

    def run(self, work: Callable[[], Result], name: str, group: Hashable = None) -> Result:
        turn = _Turn(group)
        with self._lock:
            self._refuse_if_stopped()
            self._homes.setdefault(group, None)
            self._waiting.append(turn)
            self._hand_out()
        turn.come.wait()
        try:
            return self._process_at(turn.place).run(work)
        except WorkerDiedError:
            with self._lock:
                self._refuse_if_stopped()
                self._processes.pop(turn.place).end()
        finally:
            with self._lock:
                self._busy.discard(turn.place)
                self._hand_out()
        raise PassingError(f'A worker process died during "{name}". If memory is short, lower run.workers.')

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            while self._waiting:
                self._waiting.pop().come.set()
            while self._processes:
                self._processes.popitem()[1].end()

    def _process_at(self, place: int) -> WorkerProcess:
        with self._lock:
            self._refuse_if_stopped()
            if place not in self._processes:
                self._processes[place] = WorkerProcess(_import_steps)
            return self._processes[place]

    def _hand_out(self) -> None:
        """Free workers take the jobs of their own groups, the oldest group first. None idles while a job waits."""
        for choose in (self._own_turn, self._other_turn):
            for place in range(self.count):
                if place not in self._busy and self._waiting and (turn := choose(place)):
                    self._waiting.remove(turn)
                    self._busy.add(place)
                    self._homes[turn.group] = turn.place = place
                    turn.come.set()

    def _own_turn(self, place: int) -> _Turn | None:
        return next((turn for turn in self._by_age() if self._homes[turn.group] == place), None)

    def _other_turn(self, place: int) -> _Turn:
        """From a group that has no worker yet, or else from the youngest, of which least is remembered."""
        turns = self._by_age()
        unclaimed = [turn for turn in turns if self._homes[turn.group] is None]
        return (unclaimed or [turn for turn in turns if turn.group == turns[-1].group])[0]

    def _by_age(self) -> list[_Turn]:
        ages = {group: age for age, group in enumerate(self._homes)}
        return sorted(self._waiting, key=lambda turn: ages[turn.group])


def _import_steps() -> None:
    for module in _STEP_MODULES:
        import_module(module)


def _prepare_to_read() -> None:
    """The first worker gets the first job, `read`. Pandera loads half of itself at its first validation."""
    _import_steps()
    failures(pd.DataFrame({"weight": [1.0]}), {"weight": [POSITIVE]})


_early: list[LocalPool] = []


@contextmanager
def workers_started_early(settings: Run) -> Iterator[None]:
    """Start workers for the next run, best before any thread. Started by the run itself, they would take longer to
    come up than one region takes."""
    pool = LocalPool(settings.workers or min(_EARLY_WORKERS, available_cores()))
    try:
        if pool.count > 1 and not settings.dask_address:
            pool.start_all()
            _early.append(pool)
        yield
    finally:
        _early.clear()
        pool.stop()


def local_workers() -> Workers:
    return _early.pop() if _early else Workers()
