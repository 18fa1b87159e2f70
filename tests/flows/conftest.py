from types import SimpleNamespace

import pytest
from office import proxy, webhook, write_certificates

from kecil.flows.server.process import Server
from kecil.tasks import publishing, work


@pytest.fixture
def without_reports(monkeypatch):
    """Rendering takes most of a small release's time, and has tests of its own."""
    monkeypatch.setattr(
        publishing, "write_publication_part", lambda _, part, folder: (folder / part).write_text(part)
    )
    monkeypatch.setattr(
        publishing, "write_quality_part", lambda _, part, folder: (folder / part).write_text(part)
    )


@pytest.fixture
def without_waiting_for_records(monkeypatch):
    """The server writes those of tasks once a second."""
    monkeypatch.setattr(work, "wait_until_recorded", lambda task_runs: None)


@pytest.fixture(scope="session")
def prefect_server(tmp_path_factory):
    """For flows that run in the tests' own process. Yields its API's address."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker
    from prefect.settings import PREFECT_API_URL, temporary_settings

    home = tmp_path_factory.mktemp("prefect")
    database = f"sqlite+aiosqlite:///{home / 'prefect.db'}"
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


@pytest.fixture(scope="module")
def office(tmp_path_factory):
    """A webhook that only a proxy can reach, with a certificate from the office's own authority."""
    authority, certificate = write_certificates(tmp_path_factory.mktemp("office"))
    with webhook(certificate) as receiver, proxy(receiver) as gate:
        yield SimpleNamespace(webhook=receiver, proxy=gate, authority=str(authority))
