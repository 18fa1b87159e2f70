"""Load, call, save: one step's work, as it is done here, in a worker process or on a cluster."""

import os
import tempfile
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python
from threadpoolctl import threadpool_limits

from ...schemas.errors import InputError, KecilError
from .checkpoints import Checkpoint, Store
from .faults import BugError, disk_error
from .fingerprints import code_checksum, fingerprint


def key_of(function: Callable[..., Any], arguments: Sequence[Any]) -> str:
    """A step may depend on nothing but its arguments and the code: an argument stands for a file by its checksum."""
    return fingerprint(
        [function.__module__, function.__name__, code_checksum(), to_jsonable_python(arguments)]
    )


def load_call_save(
    store: Store, name: str, about: str, function: Callable[..., Any], *arguments: Any
) -> Checkpoint:
    """Raises only KecilError, chained to nothing: a library's message may quote a household's value."""
    prefix = f"{about}: " if about else ""
    try:
        # One thread adds in one order, so the last digits do not depend on the machine's cores.
        with threadpool_limits(1):
            return store.save(function(*_loaded(store, arguments)), about)
    except InputError as error:  # it names its own place
        failure: KecilError = InputError(*error.problems)
    except KecilError as error:
        failure = type(error)(prefix + str(error))
    except OSError as error:
        failure = disk_error(error, f'The step "{name}"')
    except MemoryError:
        failure = KecilError(f'The step "{name}" ran out of memory. Lower run.workers, or set areas.fit_by.')
    except Exception as error:
        failure = BugError(
            f'The step "{name}" met a bug in Kecil ({type(error).__name__}). '
            f"The details are in {_keep_traceback(store)}; they may quote your data, so read them before sharing."
        )
    raise failure


def _loaded(store: Store, value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_loaded(store, item) for item in value]
    if isinstance(value, dict):
        return {key: _loaded(store, item) for key, item in value.items()}
    return store.load(value) if isinstance(value, Checkpoint) else value


def _keep_traceback(store: Store) -> Path:
    descriptor, name = tempfile.mkstemp(dir=store.folder.parent, prefix="bug-", suffix=".txt")
    with os.fdopen(descriptor, "w", encoding="utf-8") as file:
        traceback.print_exc(file=file)
    return Path(name)
