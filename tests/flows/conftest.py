from types import SimpleNamespace

import pytest
from office import proxy, webhook, write_certificates

from kecil.tasks.release_folder import publishing, rendered
from kecil.tasks.runtime import work


@pytest.fixture(scope="module")
def without_reports():
    """Rendering takes most of a small release's time, and has tests of its own. Each audience gets one stand-in."""
    with pytest.MonkeyPatch.context() as patch:
        for name in ("publication_parts", "quality_parts"):
            parts = getattr(publishing, name)
            patch.setattr(publishing, name, lambda results, parts=parts: parts(results)[:1])
        for name in ("write_publication_part", "write_quality_part"):
            patch.setattr(publishing, name, lambda _, part, folder: (folder / part).write_text(part))
        patch.setattr(publishing, "write_satu_data", lambda results, folder: None)
        patch.setattr(rendered, "font_specimen", bytes)
        yield


@pytest.fixture(scope="module")
def without_waiting_for_records():
    """The server writes those of tasks once a second."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(work, "wait_until_recorded", lambda task_runs: None)
        yield


@pytest.fixture(scope="module")
def office(tmp_path_factory):
    """A webhook that only a proxy can reach, with a certificate from the office's own authority."""
    authority, certificate = write_certificates(tmp_path_factory.mktemp("office"))
    with webhook(certificate) as receiver, proxy(receiver) as gate:
        yield SimpleNamespace(webhook=receiver, proxy=gate, authority=str(authority))
