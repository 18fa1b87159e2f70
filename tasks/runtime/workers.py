"""Where the steps' work is done: in this process, or on this machine's cores. dask_cluster.py has the third way.

A worker imports this module before it can ignore Ctrl-C, so nothing here is slow to import.
"""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from importlib import import_module
from multiprocessing.connection import Connection
from typing import TypeVar

import loky

from ...schemas.errors import KecilError
from ...schemas.lazy import importing
from .faults import PassingError

Result = TypeVar("Result")

_EARLY_WORKERS = 2  # one region's variables and reports seldom keep more busy
_SETTINGS = {
    # A worker is one core's worth: more BLAS threads would only fight over the cores.
    **dict.fromkeys(["OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"], "1"),
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e12",  # by default, loky takes the memory of one PDF for a leak
}


def available_cores() -> int:
    return int(loky.cpu_count())


class Workers:
    """This process alone. The tasks' threads take turns, as neither WeasyPrint nor BLAS limits suit threads."""

    def __init__(self, count: int = 1) -> None:
        self.count = count
        self._turns = threading.Semaphore(count)
        self._stopped = False

    def run(self, work: Callable[[], Result], name: str) -> Result:
        with self._turns:
            self._refuse_if_stopped()
            return work()

    def stop(self) -> None:
        self._stopped = True

    def _refuse_if_stopped(self) -> None:
        if self._stopped:
            raise KecilError("The run was stopped.")


class LocalPool(Workers):
    """loky's processes. When one dies, loky fails every job that it holds, so it is given only those that can start."""

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self._lock = threading.Lock()
        self._lifeline, self._own_end = multiprocessing.Pipe(duplex=False)
        self._pool = self._started()

    def run(self, work: Callable[[], Result], name: str) -> Result:
        with self._turns:
            try:
                with self._lock:
                    self._refuse_if_stopped()
                    pool = self._pool
                    job = pool.submit(work)
                return job.result()
            except (BrokenExecutor, loky.process_executor.ShutdownExecutorError):
                with self._lock:
                    self._refuse_if_stopped()
                    if self._pool is pool:
                        self._pool = self._started()
        raise PassingError(f'A worker process died during "{name}". If memory is short, lower run.workers.')

    def stop(self) -> None:
        with self._lock:
            super().stop()
            self._pool.shutdown(kill_workers=True)

    def _started(self) -> loky.ProcessPoolExecutor:
        pool = loky.ProcessPoolExecutor(
            self.count, initializer=_begin, initargs=(self._lifeline,), env=_SETTINGS
        )
        pool.submit(int)  # loky starts its processes with the first job
        return pool


def _begin(lifeline: Connection) -> None:
    """In a worker: leave Ctrl-C to the parent, and end with it. loky's workers would outlive a killed one."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def end_with_parent() -> None:
        with suppress(OSError):
            lifeline.poll(None)
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    with importing():
        import_module("..release_folder.publishing", __package__)  # and with it, all the steps


_early: list[LocalPool] = []


@contextmanager
def workers_started_early(count: int | None) -> Iterator[None]:
    """For the next run. Started by the run itself, they would take longer to come up than one region takes."""
    count = count or min(_EARLY_WORKERS, available_cores())
    if count > 1:
        _early.append(LocalPool(count))
    try:
        yield
    finally:
        while _early:
            _early.pop().stop()


def local_workers() -> Workers:
    return _early.pop() if _early else Workers()
