import gc
import os

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from kecil.schemas.lazy import importing

settings.register_profile("quick", max_examples=15, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    with importing():
        return (yield)


def pytest_collection_modifyitems(items):
    """The longest test would otherwise be the last, while the other workers stand idle."""
    items.sort(key=lambda item: item.path.name != "test_packaging.py")


def pytest_sessionstart(session):
    gc.set_threshold(20_000)

    # Test workers share the cores; more BLAS threads only slow them down.
    import scipy.linalg  # noqa: F401  (loads the libraries to be limited)

    threadpool_limits(1)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    return (os.cpu_count() or 1) + 1  # the tests of servers spend much of their time waiting


@pytest.fixture(scope="session", autouse=True)
def fewer_draws():
    """The default is for statuses that hold between seeds, which benchmarks/seeds.py measures."""
    from kecil.schemas.config import estimation

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(estimation, "DRAWS", estimation.DRAWS // 8)
        yield


@pytest.fixture(scope="session")
def prefect_server(tmp_path_factory):
    """For flows that run in the tests' own process. Yields its API's address."""
    import kecil.tasks  # noqa: F401, I001  (turns Prefect's telemetry off)
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker
    from prefect.settings import PREFECT_API_URL, temporary_settings
    from releases import copy_prefect_database

    from kecil.flows.server.process import Server

    home = tmp_path_factory.mktemp("prefect")
    database = f"sqlite+aiosqlite:///{copy_prefect_database(home / 'prefect.db')}"
    # Whatever server or database the developer's own settings name is left alone.
    settings = {
        "PREFECT_HOME": str(home),
        "PREFECT_API_URL": "",
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": database,
    }
    server = Server("127.0.0.1", None, None, settings)
    try:
        with temporary_settings({PREFECT_API_URL: f"{server.address()}/api"}):
            yield f"{server.address()}/api"
            APILogWorker.drain_all()
            EventsWorker.drain_all()
    finally:
        server.stop()
