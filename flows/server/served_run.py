"""The process of one run under `kecil serve`. It ends at once when its supervisor says so, or is gone."""

import os
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import IO
from uuid import UUID

from ...schemas.lazy import importing
from .children import pipe_from_parent, wait_for_parent
from .ledger import Entry, held


def _end_with_parent(pipe: IO[bytes]) -> None:
    wait_for_parent(pipe)
    os._exit(1)  # as safe as any kill: checkpoints and releases are whole or absent


def _run(entry: Entry) -> None:
    with importing():
        from prefect import get_client
        from prefect.exceptions import Abort, ObjectNotFound, Pause
        from prefect.flow_engine import run_flow

        from ..approval import approve
        from ..release import produce
        from .attending import ENTRY

    ENTRY.set(entry)
    with suppress(Abort, Pause, ObjectNotFound):  # cancelled, paused or deleted: the supervisor reports that
        with get_client(sync_client=True) as client:
            run = client.read_flow_run(UUID(entry.flow_run))
            name = client.read_flow(run.flow_id).name
        run_flow(approve if name == approve.name else produce, run, return_type="state")


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, args=[pipe_from_parent()], daemon=True).start()
    with held(Path(sys.argv[1]), "child"):
        if found := Entry.read(Path(sys.argv[1])):
            _run(found)
