"""Imports that cost less: pandas, pandera and Prefect take seconds."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any


def on_first_use(package: str, **modules: str) -> Callable[[str], Any]:
    """Return a `__getattr__` that imports a package's names on first use. modules: where each is defined."""

    def find(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(modules[name], package), name)

    return find


@contextmanager
def importing() -> Iterator[None]:
    """For Kecil's own processes. Searching the modules for garbage, now and at exit, would add half to the time."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
