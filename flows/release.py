"""The Prefect flow that makes a release."""

from functools import partial
from pathlib import Path
from typing import cast

from prefect import get_client, get_run_logger
from prefect.runtime import flow_run
from prefect.states import Cancelled

from ..schemas.errors import KecilError
from ..tasks import steps
from ..tasks.project import Project
from ..tasks.release_folder.draft import Draft, drafting
from ..tasks.release_folder.folders import PROOF_PART
from ..tasks.release_folder.sealing import main_report
from ..tasks.runtime.artifacts import log_and_say, remove_artifacts, show
from ..tasks.runtime.failures import failed, one_line
from ..tasks.runtime.work import side_by_side, working
from .region import estimate_region
from .server.attending import AttendedFlow, obeying_prefect, reporting
from .server.endings import completed
from .server.ledger import Entry, sealed_ending
from .server.proxies import keep_loopback_direct
from .server.run_states import RELEASE_FLOW

keep_loopback_direct()  # now, as a caller's own flow reaches the server before it calls `produce`


def _make_release(draft: Draft, entry: Entry) -> None:
    with working(draft) as work, obeying_prefect(entry, work.abandon) as await_consent:
        inputs = steps.read_inputs(draft)
        regions = side_by_side(partial(estimate_region, inputs), steps.regions_of(inputs), "Regions")
        judging = steps.judge_release.submit(draft, inputs, regions)
        judged, draws = steps.results(judging, steps.save_draws.submit(draft, regions))
        parts = steps.parts_to_render(draft, inputs, judged)
        rendered = steps.results(*[steps.render.submit(draft, inputs, judged, part) for part in parts])
        await_consent()
        entry.expect(draft.destination, draft.created)
        entry.end(
            *sealed_ending(steps.seal(draft, judged, [*rendered, draws]), draft.config.release.approval)
        )


def _let_stand(release: Path, draft: Draft, entry: Entry) -> None:
    text = f"Inputs, settings and code are unchanged since {release}, so no new release was made."
    if (release / PROOF_PART).exists():
        text += " That one still waits for approval."
    if draft.out:
        text += f" To have one written to {draft.out} (out), turn off skip_unchanged."
    log_and_say(get_run_logger(), text)
    show(draft.config.release.id, "report", str(main_report(release)))
    entry.end("unchanged", text, release)


def _name_run(release_id: str) -> None:
    """A retried run already has its name."""
    with get_client(sync_client=True) as client:
        name = flow_run.name.removeprefix(f"{release_id} ")
        client.update_flow_run(flow_run.id, name=f"{release_id} {name}")


@partial(AttendedFlow, name=RELEASE_FLOW, persist_result=False)
def produce(config_path: Path, out: Path | None = None, skip_unchanged: bool = False) -> Path:
    """Make the release that a release.toml describes, and return its folder.

    out: a new or empty folder; by default releases/<id>/<time>/ beside the file.
    skip_unchanged: return the latest release instead, if its inputs, settings and code are still the same.
    """
    with reporting(Path(config_path)) as entry:
        try:
            remove_artifacts(flow_run.id)
            project = Project.open(Path(config_path))
            _name_run(project.config.release.id)
            with drafting(project, out, skip_unchanged) as draft:
                if draft.current:
                    _let_stand(draft.current, draft, entry)
                else:
                    _make_release(draft, entry)
        except KecilError as error:
            entry.end("failed", one_line(error))
            if entry.status == "cancelled":
                return cast(Path, Cancelled(message=entry.text, data=error))
            if entry.status == "failed":
                return failed(error)
    return completed(entry)
