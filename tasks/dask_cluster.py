"""A Dask cluster as the workers. They get plain functions and paths, so they need the files and the scheduler, and
neither Prefect's server nor its settings."""

import threading
from collections.abc import Callable, Hashable
from concurrent.futures import CancelledError
from typing import TypeVar

from ..schemas.errors import InputError, KecilError
from .execution import PassingError
from .fingerprints import source_checksum
from .memory import releasing_memory
from .workers import Workers

Result = TypeVar("Result")

_ONE_AT_A_TIME = threading.Lock()  # in a worker with several threads, as in `Workers`
_OTHER_KECIL = "Install this very version of Kecil on the Dask scheduler and on each of its workers."


class DaskCluster(Workers):
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                'run.dask_address needs Dask. Install it: pip install "dask[distributed]"'
            ) from None
        try:
            self._client = Client(address, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(
                f"No Dask scheduler answers at {address}. Start it, or correct run.dask_address."
            ) from None
        super().__init__(max(sum(self._client.nthreads().values()), 1))

    def run(self, work: Callable[[], Result], name: str, group: Hashable = None) -> Result:
        from distributed import KilledWorker

        self._refuse_if_stopped()
        try:
            return self._client.submit(kecil_step, work, source_checksum(), pure=False).result()
        except (KilledWorker, CancelledError, OSError):
            self._refuse_if_stopped()
            failure: KecilError = PassingError(f'The Dask cluster lost "{name}". Run again to resume.')
        except KecilError:
            raise
        except Exception as error:  # a step raises no other kind, so this one never began
            failure = KecilError(f'The Dask cluster could not start "{name}" ({error!r}). {_OTHER_KECIL}')
        raise failure

    def stop(self) -> None:
        super().stop()
        self._client.close()


def kecil_step(work: Callable[[], Result], source: str) -> Result:
    """Runs on a worker. The result of other code would be filed, and published, as that of the sender's."""
    if source != source_checksum():
        raise KecilError(f"A Dask worker has another version of Kecil. {_OTHER_KECIL}")
    with _ONE_AT_A_TIME, releasing_memory():
        return work()
