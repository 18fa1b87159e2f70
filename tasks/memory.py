"""Handing freed memory back. Allocators keep it, so every process would stay as large as its largest job."""

import ctypes
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa

_LIBC = ctypes.CDLL(None) if sys.platform == "linux" else None
_TRIM = getattr(_LIBC, "malloc_trim", None)  # only glibc has it
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_LONG_JOB_SECONDS = 1.0  # a shorter one has little to give back, and the next would only fetch it again


def keep_memory_within_jobs() -> None:
    """By default glibc returns each freed matrix of draws to the system, and pays for its pages again with the next."""
    if _LIBC and _TRIM:
        _LIBC.mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
        _LIBC.mallopt(_M_TRIM_THRESHOLD, 128 * 2**20)


@contextmanager
def releasing_memory() -> Iterator[None]:
    start = time.thread_time()
    yield
    if time.thread_time() - start > _LONG_JOB_SECONDS:
        pa.default_memory_pool().release_unused()
        if _TRIM:
            _TRIM(0)
