"""Worker processes on this machine's cores."""

import os
import signal
import threading
import time
from concurrent.futures import BrokenExecutor

import loky

from ..schemas.errors import KecilError
from .jobs import Done, Job, PassingError

_SETTINGS = {
    # A worker is one core's worth: more BLAS threads would only fight over the cores.
    **dict.fromkeys(["OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"], "1"),
    "LOKY_MAX_MEMORY_LEAK_SIZE": "2e9",  # by default, loky takes the memory of one PDF for a leak
}


def available_cores() -> int:
    return int(loky.cpu_count())


class Workers:
    """A pool that threads share. It starts with the first job, and is replaced if one of its processes dies."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._pool: loky.ProcessPoolExecutor | None = None
        self._lock = threading.Lock()
        self._stopped = False

    def run(self, job: Job) -> Done:
        with self._lock:
            if self._stopped:
                raise KecilError("The run was stopped.")
            pool = self._pool = self._pool or loky.ProcessPoolExecutor(
                self.count, initializer=_follow_parent, initargs=(os.getpid(),), env=_SETTINGS
            )
        try:
            return pool.submit(job.run).result()
        except BrokenExecutor:
            with self._lock:
                if self._pool is pool:
                    self._pool = None
        raise PassingError(
            f'A worker process died during "{job.name}". If memory is short, lower run.workers.'
        )

    def stop(self) -> None:
        with self._lock:
            pool, self._pool, self._stopped = self._pool, None, True
        if pool:
            pool.shutdown(kill_workers=True)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
