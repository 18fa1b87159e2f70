"""The Prefect flow that makes a release."""

from functools import partial
from pathlib import Path
from typing import cast

from prefect import get_client
from prefect.runtime import flow_run
from prefect.states import Cancelled, Completed, State

from ..schemas.errors import KecilError
from ..tasks import steps
from ..tasks.draft import Draft, drafting
from ..tasks.failures import failed, one_line
from ..tasks.project import Project
from ..tasks.work import side_by_side, working
from .region import estimate_region
from .server.attending import AttendedFlow, RunCancelled, reporting, stopping_if_cancelled
from .server.endings import FLOW_NAME
from .server.ledger import Entry
from .server.proxies import keep_loopback_direct

keep_loopback_direct()  # now, as a caller's own flow reaches the server before it calls `produce`


def _make_release(draft: Draft, entry: Entry) -> Path:
    with working(draft.store, draft.config.run) as work, stopping_if_cancelled(lambda: work.workers.stop()):
        inputs = steps.read_inputs(draft)
        regions = side_by_side(partial(estimate_region, inputs), steps.regions_of(inputs), "Regions")
        judging = steps.judge_release.submit(draft, inputs, regions)
        judged, draws = steps.results(judging, steps.save_draws.submit(draft, regions))
        parts = steps.parts_to_render(draft, inputs, judged)
        rendered = [steps.render.submit(draft, inputs, judged, part) for part in parts]
        folder = steps.seal(draft, judged, [*steps.results(*rendered), draws])
        entry.end("released", f"Released in {folder}", folder)  # at once: no later kill can undo it
        return folder


@partial(AttendedFlow, name=FLOW_NAME, persist_result=False)
def produce(config_path: Path, out: Path | None = None, skip_unchanged: bool = False) -> Path:
    """Make the release that a release.toml describes, and return its folder.

    out: a new or empty folder; by default releases/<id>/<time>/ beside the file.
    skip_unchanged: return the latest release instead, if its inputs, settings and code are still the same.
    """
    with reporting(Path(config_path)) as entry:
        try:
            project = Project.open(Path(config_path))
            with get_client(sync_client=True) as client:
                client.update_flow_run(flow_run.id, name=f"{project.config.release.id} {flow_run.name}")
            with drafting(project, out, skip_unchanged) as draft:
                folder = draft.current or _make_release(draft, entry)
        except RunCancelled as error:
            entry.end("cancelled", str(error))
            return cast(Path, Cancelled(message=str(error), data=error))
        except KecilError as error:
            entry.end("failed", one_line(error))
            return failed(error)
        if draft.current:
            entry.end("unchanged", f"Nothing has changed since {folder}", folder)
    state: State[Path] = Completed(
        name="Unchanged" if draft.current else "Completed", message=entry.text, data=folder
    )
    return cast(Path, state)  # Prefect hands the caller a state's data
