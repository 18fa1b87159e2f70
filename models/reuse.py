"""Doing once the work that a region's indicators, or an indicator's candidates, have in common.

A variable's mean and poverty indices rest on one fit, yet each indicator is a task of its own. So this process keeps
the latest results of a few costly functions, under a checksum of their arguments. Every caller gets a copy that was
made in the same way, so no figure depends on whether a result was found.
"""

import hashlib
import pickle
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Argument = TypeVar("_Argument")
_Result = TypeVar("_Result")

_MOST_BYTES = 160 * 2**20
# Within `reusing`: the last argument and result of each function that is `kept_for_the_next`.
_LATEST = ContextVar[dict[object, tuple[object, Any]] | None]("latest", default=None)


class _Memory:
    """Pickled results. The least recently used go first."""

    def __init__(self) -> None:
        self._results: OrderedDict[bytes, bytes] = OrderedDict()
        self._size = 0
        self._lock = threading.Lock()

    def find(self, key: bytes) -> bytes | None:
        with self._lock:
            if key in self._results:
                self._results.move_to_end(key)
            return self._results.get(key)

    def keep(self, key: bytes, result: bytes) -> None:
        with self._lock:
            if len(result) <= _MOST_BYTES and key not in self._results:
                self._results[key] = result
                self._size += len(result)
            while self._size > _MOST_BYTES:
                self._size -= len(self._results.popitem(last=False)[1])

    def clear(self) -> None:
        with self._lock:
            self._results.clear()
            self._size = 0


_MEMORY = _Memory()


@contextmanager
def reusing() -> Iterator[None]:
    """For the steps of a release. An estimator that is called by itself leaves nothing behind."""
    token = _LATEST.set({})
    try:
        yield
    finally:
        _LATEST.reset(token)


def reused(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """For a function of its arguments' content alone: it reads no file, and nobody looks at what it changes."""
    name = f"{function.__module__}.{function.__qualname__}"

    @wraps(function)
    def recalled(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        if _LATEST.get() is None:
            return function(*arguments, **keywords)
        key = hashlib.sha256(pickle.dumps((name, arguments, keywords), pickle.HIGHEST_PROTOCOL)).digest()
        if (result := _MEMORY.find(key)) is None:
            result = pickle.dumps(function(*arguments, **keywords), pickle.HIGHEST_PROTOCOL)
            _MEMORY.keep(key, result)
        return pickle.loads(result)

    return recalled


def kept_for_the_next(function: Callable[[_Argument], _Result]) -> Callable[[_Argument], _Result]:
    """For what a fold's candidates each derive from the very same data. They share it, and must not change it."""

    @wraps(function)
    def recalled(argument: _Argument) -> _Result:
        if (latest := _LATEST.get()) is None:
            return function(argument)
        if function not in latest or latest[function][0] is not argument:
            latest.pop(function, None)  # so that two are never held at once
            latest[function] = argument, function(argument)
        return latest[function][1]

    return recalled


def forget() -> None:
    _MEMORY.clear()
