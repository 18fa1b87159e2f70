"""A process that does one job at a time, and cannot outlive the one that started it."""

import gc
import multiprocessing
import os
import pickle
import queue
import signal
import sys
import threading
from collections.abc import Callable
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

from loky.backend import get_context

from .memory import keep_memory_within_jobs, releasing_memory

Result = TypeVar("Result")

# A worker is one core's worth: more BLAS threads would only fight over the cores.
_SETTINGS = dict.fromkeys(["OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"], "1")


class WorkerDiedError(Exception):
    pass


def can_fork() -> bool:
    """A copy of this process has its libraries loaded at no cost, but is safe only on Linux, and without threads."""
    return sys.platform == "linux" and threading.active_count() == 1


class WorkerProcess:
    def __init__(self, first_job: Callable[[], object]) -> None:
        """first_job: is done at once, and nobody waits for its result."""
        self._line, far_end = multiprocessing.Pipe()
        self._process: Any
        if can_fork():
            arguments = (far_end, first_job, self._line)
            self._process = multiprocessing.get_context("fork").Process(target=_serve, args=arguments)
        else:
            # Unlike Python's own way to start a process, loky's does not run the user's script again.
            self._process = get_context("loky").Process(
                target=_serve, args=(far_end, first_job), env=_SETTINGS
            )
        self._process.daemon = True
        self._process.start()
        far_end.close()

    def run(self, job: Callable[[], Result]) -> Result:
        try:
            self._line.send(job)
            # On Windows, the line of a process that died while starting stays open.
            if self._line not in wait([self._line, self._process.sentinel]):
                raise WorkerDiedError
            result, error = self._line.recv()
        except (EOFError, OSError):
            raise WorkerDiedError from None
        if error is not None:
            raise error
        return result

    def end(self) -> None:
        self._process.terminate()
        self._process.join()


def _serve(line: Connection, first_job: Callable[[], object], inherited: Connection | None = None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is left to the parent
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if inherited:
        inherited.close()
    jobs = queue.SimpleQueue[bytes]()
    threading.Thread(target=_listen, args=(line, jobs), daemon=True).start()
    gc.set_threshold(50_000)  # tables and pages are many objects, and few of them are in cycles
    keep_memory_within_jobs()
    first_job()
    gc.freeze()  # the libraries' objects need never be searched for garbage again
    while True:
        job = jobs.get()
        with releasing_memory():
            try:
                line.send((pickle.loads(job)(), None))
            except Exception as error:
                line.send((None, error))


def _listen(line: Connection, jobs: queue.SimpleQueue[bytes]) -> None:
    """The line closes when the parent ends, however it ends. Its process id would not tell: Windows keeps that."""
    try:
        while True:
            jobs.put(line.recv_bytes())
    finally:
        os._exit(1)
