"""Worker processes on this machine's cores."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager

import loky

from .jobs import Done, Job, PassingError

# A worker is one core's worth: more BLAS threads would only fight over the cores.
_ONE_THREAD = dict.fromkeys(["OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"], "1")

_started: list[loky.ProcessPoolExecutor] = []


def available_cores() -> int:
    return int(loky.cpu_count())


def run_in_worker(job: Job, workers: int) -> Done:
    """The pool starts with the first job, and is replaced if one of its processes dies."""
    try:
        pool = loky.get_reusable_executor(
            max_workers=workers,
            timeout=3600,
            initializer=_follow_parent,
            initargs=(os.getpid(),),
            env=_ONE_THREAD,
        )
        _started[:] = [pool]
        return pool.submit(job.run).result()
    except BrokenExecutor:
        pass
    raise PassingError(f'A worker process died during "{job.name}". If memory is short, lower run.workers.')


@contextmanager
def ending_workers() -> Iterator[None]:
    try:
        yield
    finally:
        while _started:
            _started.pop().shutdown(kill_workers=True)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
