"""Handing freed memory back. Allocators keep it, so every process would stay as large as its largest job."""

import ctypes
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa

_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None
_LONG_JOB_SECONDS = 1.0  # a shorter one has little to give back, and the next would only fetch it again


@contextmanager
def releasing_memory() -> Iterator[None]:
    start = time.thread_time()
    yield
    if time.thread_time() - start > _LONG_JOB_SECONDS:
        pa.default_memory_pool().release_unused()
        if _TRIM:
            _TRIM(0)
