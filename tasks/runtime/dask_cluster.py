"""A Dask cluster as the workers. They get plain functions and paths, so they need the files and the scheduler, and
neither Prefect's server nor its settings."""

import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError
from typing import Any, TypeVar

from ...schemas.errors import InputError, KecilError
from .faults import PassingError
from .fingerprints import source_checksum, versions
from .progress import say
from .workers import Workers

Result = TypeVar("Result")

_ONE_AT_A_TIME = threading.Lock()  # in a worker with several threads, as in `Workers`
_WORKER_SECONDS = 30.0  # that a step waits for a cluster without workers to get one
_OTHER_KECIL = (
    "Install these very versions of Kecil and its libraries on the Dask scheduler and on each of its workers."
)
_CERTIFICATES = (
    " TLS also needs the files of the authority, and of a certificate and its key, in Dask's own settings: "
    "DASK_DISTRIBUTED__COMM__TLS__CA_FILE, DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT and "
    "DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY."
)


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
        except (OSError, ValueError, TypeError, RuntimeError):  # the last two, without certificates
            certificates = _CERTIFICATES if address.startswith(("tls://", "wss://")) else ""
            raise InputError(
                f"No Dask scheduler answers at {address}. Start it, or correct run.dask_address.{certificates}"
            ) from None
        self._address = address
        if not (threads := sum(self._client.nthreads().values())):
            say(f"Waiting for a worker to join the Dask scheduler at {address}")
        super().__init__(max(threads, 1))

    def run(self, work: Callable[[], Result], name: str) -> Result:
        from distributed import KilledWorker

        self._refuse_if_stopped()
        try:
            return self._result(
                self._client.submit(kecil_step, work, source_checksum(), _libraries(), pure=False)
            )
        except (KilledWorker, CancelledError, OSError):
            self._refuse_if_stopped()
            failure: KecilError = PassingError(f'The Dask cluster lost "{name}". Run again to resume.')
        except KecilError:
            raise
        except Exception as error:  # a step raises no other kind, so this one never began
            failure = KecilError(f'The Dask cluster could not start "{name}" ({error!r}). {_OTHER_KECIL}')
        raise failure

    def _result(self, future: Any) -> Any:
        """Dask would wait for ever for a worker. The job is sent first, as a cluster may grow on demand."""
        done, manned = threading.Event(), time.monotonic()
        future.add_done_callback(lambda _: done.set())
        while not done.wait(_WORKER_SECONDS / 10):
            self._refuse_if_stopped()
            if self._client.nthreads():
                manned = time.monotonic()
            elif time.monotonic() - manned > _WORKER_SECONDS:
                raise KecilError(
                    f"The Dask scheduler at {self._address} has had no worker for {_WORKER_SECONDS:g} seconds. "
                    f"Start one with `dask worker {self._address}`, or leave out run.dask_address."
                )
        return future.result()

    def stop(self) -> None:
        super().stop()
        self._client.close()


def _libraries() -> dict[str, str]:
    """A worker does without Prefect, and Python's last number changes no result."""
    found = {name: version for name, version in versions().items() if name != "prefect"}
    return found | {"python": found["python"].rpartition(".")[0]}


def kecil_step(work: Callable[[], Result], source: str, libraries: Mapping[str, str]) -> Result:
    """Runs on a worker. The result of other code would be filed, and published, as that of the sender's."""
    if source != source_checksum():
        raise KecilError(f"A Dask worker has another version of Kecil. {_OTHER_KECIL}")
    if others := [
        f"{name} {version} in place of {libraries[name]}"
        for name, version in _libraries().items()
        if libraries.get(name, version) != version
    ]:
        raise KecilError(f"A Dask worker has {', '.join(others)}. {_OTHER_KECIL}")
    with _ONE_AT_A_TIME:
        return work()
