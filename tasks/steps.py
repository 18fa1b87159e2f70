"""The Prefect task of each step. Tasks hand each other checkpoints, so no microdata reach Prefect's database."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any, cast

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.futures import PrefectFuture

from ..models import chain
from ..models.finishing.tables import note_table
from ..models.prepare.regions import Region
from ..schemas.inputs import Note
from . import reading
from .release_folder import publishing, sealing
from .release_folder.draft import Draft
from .release_folder.editions import require_comparable
from .runtime.artifacts import show, warn
from .runtime.checkpoints import Checkpoint
from .runtime.execution import load_call_save
from .runtime.faults import PassingError
from .runtime.work import RETRY_DELAYS, compute, current, watch_task

_VERDICTS = ("comparison", "gates")
_COMPARISON_COLUMNS = ["indicator", "region", "model", "outcome", "score", "score_se", "mean_rse", "reason"]


def _may_pass(task: Any, task_run: Any, state: Any) -> bool:
    return isinstance(state.result(raise_on_failure=False), PassingError)


def _named(template: str) -> Any:
    """The one region of a release has no name, which would leave a space."""
    return lambda parameters: template.format(**parameters).strip()


# Kecil keeps its own checkpoints: Prefect's are pickles, and blind to changed files and code.
_STEP: dict[str, Any] = {
    "cache_policy": NO_CACHE,
    "persist_result": False,
    "retries": len(RETRY_DELAYS),
    "retry_delay_seconds": RETRY_DELAYS,
    "retry_condition_fn": _may_pass,
}


def _print_warnings(notes: Sequence[Note]) -> None:
    for note in notes:
        if note.level == "warning":
            warn(note.text)


@task(name="read", task_run_name="read", **_STEP)
def read_inputs(draft: Draft) -> Checkpoint:
    config = draft.for_workers.config.model_copy(update={"schedule": None})  # only the reports show it
    inputs = compute(reading.read, draft.store, config, draft.checksums)
    stored = draft.store.load(inputs)
    require_comparable(config, draft.store.load(stored.areas))
    notes = stored.notes
    _print_warnings(notes)
    show(config.release.id, "validation", note_table("reading", notes)[["level", "text"]])
    return inputs


@task(name="open", task_run_name=_named("open {name}"), **_STEP)
def open_region(inputs: Checkpoint, name: str) -> Region:
    return current().store.load(inputs).regions[name]


def submit(
    opened: PrefectFuture[Region], step: Callable[..., Any], *arguments: Any
) -> PrefectFuture[Checkpoint]:
    """Run a step of the chain as a task of its own name. Waiting here starts no step that a failed one holds up."""
    is_first = not any(isinstance(argument, PrefectFuture) for argument in arguments)
    future = _task_of(step).submit(*arguments, wait_for=[opened] if is_first else None)
    future.result()
    return future


@cache
def _task_of(step: Callable[..., Any]) -> Any:
    def name_of_run(parameters: dict[str, Any]) -> str:
        return f"{step.__name__} {parameters['arguments'][0].about}".strip()

    @task(name=step.__name__, task_run_name=cast(Any, name_of_run), **_STEP)
    def run(*arguments: Any) -> Checkpoint:
        result = compute(step, *arguments, about=arguments[0].about)
        if step is chain.direct:
            variable, estimates = (
                current().store.load(each, with_tables=False) for each in (arguments[0], result)
            )
            _print_warnings(chain.warnings_in(variable, estimates))
        return result

    return run


@task(name="judge", task_run_name="judge", **_STEP)
def judge_release(draft: Draft, inputs: Checkpoint, regions: Sequence[Checkpoint]) -> Checkpoint:
    judged = compute(publishing.judge, draft.for_workers, inputs, regions, reusable=False)
    tables = draft.store.load(judged, only=_VERDICTS)
    show(draft.config.release.id, "comparison", tables["comparison"].filter(_COMPARISON_COLUMNS))
    show(draft.config.release.id, "gates", tables["gates"])
    return judged


@task(name="render", task_run_name="render {part}", **_STEP)
def render(draft: Draft, inputs: Checkpoint, judged: Checkpoint, part: str) -> Checkpoint:
    arguments, load = (draft.for_workers, inputs, judged, part), draft.store.load
    done = compute(
        publishing.render_part,
        *arguments,
        about=part,
        reusable=False,
        was_reused=lambda done: load(done).reused,
    )
    current().keep(load(done).kept)
    return done


@task(name="draws", task_run_name="save draws", **_STEP)
def save_draws(draft: Draft, regions: Sequence[Checkpoint]) -> Checkpoint:
    return compute(
        publishing.save_draws, draft.for_workers, [region.digest for region in regions], reusable=False
    )


@task(name="seal", task_run_name="seal", **_STEP)
def seal(draft: Draft, judged: Checkpoint, rendered: Sequence[Checkpoint]) -> Path:
    watch_task()
    tables = draft.store.load(judged, only=(*_VERDICTS, "estimates"))
    folder = sealing.seal(draft, tables)
    draft.store.keep_only(current().results)
    show(draft.config.release.id, "report", str(sealing.main_report(folder)))
    sealing.require_gates_passed(folder, tables)
    return folder


def regions_of(inputs: Checkpoint) -> list[str]:
    regions = current().store.load(inputs).regions
    current().spread(len(regions), sum(len(region.variables) for region in regions.values()))
    return list(regions)


def parts_to_render(draft: Draft, inputs: Checkpoint, judged: Checkpoint) -> list[str]:
    job = partial(
        load_call_save, draft.store, "render", "", publishing.start_folder, draft.for_workers, inputs, judged
    )
    parts = draft.store.load(current().workers.run(job, "judge"))
    current().progress.expect(render=len(parts) - 1)
    return parts


def results(*futures: PrefectFuture[Any]) -> list[Any]:
    """Wait for steps. If one failed, raise its own error, and not that of a step which it held up."""
    for future in futures:
        future.wait()
    return [future.result() for future in futures]
