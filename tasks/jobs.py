"""A step with its arguments, ready to run here, in a worker process or on a cluster."""

import errno
import os
import tempfile
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python
from threadpoolctl import threadpool_limits

from ..schemas.errors import InputError, KecilError
from .checkpoints import Checkpoint, Store
from .fingerprints import code_checksum, fingerprint

_LASTING = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOENT}


class PassingError(KecilError):
    """A fault of the disk, the network or a worker, which may be gone on another try."""


class BugError(KecilError):
    """A fault in Kecil itself."""

    exit_status = 1


@dataclass(frozen=True)
class Done:
    result: Checkpoint
    reused: bool


@dataclass(frozen=True)
class Job:
    """`step(store, **arguments)` returns what to save. It may depend on nothing but its arguments and the code,
    as they alone make its key: an argument stands for each file by its checksum."""

    step: Callable[..., Any]
    subject: str  # indicator, model and region, as far as they apply
    store: Store
    arguments: Mapping[str, Any]
    reusable: bool = True

    @property
    def name(self) -> str:
        return f"{self.step.__name__} {self.subject}".strip()

    @property
    def key(self) -> str:
        return fingerprint([self.step.__name__, code_checksum(), to_jsonable_python(dict(self.arguments))])

    def run(self) -> Done:
        """Raises only KecilError, chained to nothing: a library's message may quote a household's value."""
        try:
            return self._run()
        except InputError as error:
            failure: KecilError = InputError(*(self._about(problem) for problem in error.problems))
        except KecilError as error:
            failure = type(error)(self._about(str(error)))
        except OSError as error:
            failure = disk_error(error, f'The step "{self.name}"')
        except MemoryError:
            failure = KecilError(
                f'The step "{self.name}" ran out of memory. Lower run.workers, or set areas.fit_by.'
            )
        except Exception as error:
            failure = BugError(
                f'The step "{self.name}" met a bug in Kecil ({type(error).__name__}). '
                f"The details are in {self._keep_traceback()}; they may quote your data, so read them before sharing."
            )
        raise failure

    def _run(self) -> Done:
        key = self.key if self.reusable else None
        if key and (found := self.store.recall(key)):
            return Done(found, reused=True)
        # One thread adds in one order, so the last digits do not depend on the machine's cores.
        with threadpool_limits(1):
            result = self.store.save(self.step(self.store, **self.arguments))
        if key:
            self.store.remember(key, result)
        return Done(result, reused=False)

    def _about(self, problem: str) -> str:
        return f"{self.subject}: {problem}" if self.subject else problem

    def _keep_traceback(self) -> Path:
        descriptor, name = tempfile.mkstemp(dir=self.store.folder.parent, prefix="bug-", suffix=".txt")
        with os.fdopen(descriptor, "w", encoding="utf-8") as file:
            traceback.print_exc(file=file)
        return Path(name)


def disk_error(error: OSError, actor: str) -> KecilError:
    place = f" ({error.filename})" if error.filename else ""
    text = f"{actor} could not read or write{place}: {error.strerror or error}."
    if error.errno in _LASTING:
        return KecilError(
            f"{text} Check the space and rights there, then run again: finished steps are kept."
        )
    return PassingError(f"{text} Run again: finished steps are kept.")
