"""The Prefect task of each step. Tasks hand each other checkpoints, so no microdata reach Prefect's database."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, cast

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.futures import PrefectFuture

from ..models import indicator_data
from ..models.choosing import comparison
from ..models.finishing import finish
from ..models.regions import Method
from ..models.selection import clusters
from ..models.tables import note_table
from ..schemas.inputs import Note
from . import fits, publishing, reading, sealing
from .artifacts import show, warn
from .checkpoints import Checkpoint
from .draft import Draft
from .execution import load_call_save
from .faults import PassingError
from .reading import Region
from .work import RETRY_DELAYS, compute, current, watch_task

_VERDICTS = ("comparison", "gates")  # the only tables that this process needs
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


def _print_warnings(notes: Sequence[Note], prefix: str = "") -> None:
    for note in notes:
        if note.level == "warning":
            warn(prefix + note.text)


@task(name="read", task_run_name="read", **_STEP)
def read_inputs(draft: Draft) -> Checkpoint:
    config = draft.for_workers.config.model_copy(update={"schedule": None})  # only the reports show it
    inputs = compute(reading.read, draft.store, config, draft.checksums)
    notes = draft.store.load(inputs).notes
    _print_warnings(notes)
    show(config.release.id, "validation", note_table("reading", notes)[["level", "text"]])
    return inputs


@task(name="open", task_run_name=_named("open {name}"), **_STEP)
def open_region(inputs: Checkpoint, name: str) -> Region:
    return current().store.load(inputs).regions[name]


@task(name="cluster", task_run_name=_named("cluster {region.areas.about}"), **_STEP)
def cluster_areas(region: Region) -> Checkpoint:
    variables, count = region.method.cluster_variables, region.method.cluster_count
    return compute(clusters.cluster_areas, region.areas, variables, count, about=region.areas.about)


@task(name="direct", task_run_name=_named("direct {indicator} {region.areas.about}"), **_STEP)
def estimate_directly(region: Region, indicator: str) -> Checkpoint:
    data = region.indicators[indicator]
    direct = compute(indicator_data.estimate_directly, data, about=data.about)
    _print_warnings(current().store.load(direct, with_tables=False).notes, f"{data.about}: ")
    return direct


@task(name="select", task_run_name="select {data.about}", **_STEP)
def select_covariates(data: Checkpoint, direct: Checkpoint, clustered: Checkpoint) -> Checkpoint:
    return compute(indicator_data.select_covariates, data, direct, clustered, about=data.about)


@task(name="compare", task_run_name="compare {data.about}", **_STEP)
def compare_models(data: Checkpoint, selected: Checkpoint, rules: comparison.ComparisonRules) -> Checkpoint:
    return compute(comparison.compare_models, data, selected, rules, about=data.about)


def _name_of_fit(parameters: dict[str, Any]) -> str:
    models = parameters["models"]
    return (
        f"fit {parameters['data'].about} {models[0] if len(models) == 1 else f'{len(models)} other models'}"
    )


@task(name="fit", task_run_name=cast(Any, _name_of_fit), **_STEP)
def fit_models(
    data: Checkpoint, selected: Checkpoint, compared: Checkpoint, models: Sequence[str], replicates: int
) -> Checkpoint:
    return compute(fits.fit_models, data, selected, compared, models, replicates, about=data.about)


@task(name="choose", task_run_name="choose {data.about}", **_STEP)
def choose_model(
    data: Checkpoint,
    selected: Checkpoint,
    compared: Checkpoint,
    fitted: Sequence[Checkpoint],
    replicates: int,
) -> Checkpoint:
    return compute(fits.choose_model, data, selected, compared, fitted, replicates, about=data.about)


@task(name="finish", task_run_name=_named("finish {clustered.about}"), **_STEP)
def finish_region(
    clustered: Checkpoint, chosen: Sequence[Checkpoint], targets: Checkpoint, method: Method
) -> Checkpoint:
    settings = method.benchmark, method.min_households
    return compute(finish.finish_region, clustered, chosen, targets, *settings, about=clustered.about)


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
    tables = draft.store.load(judged, only=_VERDICTS)
    folder = sealing.seal(draft, tables)
    draft.store.keep_only(current().results)
    show(draft.config.release.id, "report", str(sealing.main_report(folder)))
    sealing.require_gates_passed(folder, tables)
    return folder


def regions_of(inputs: Checkpoint) -> list[str]:
    regions = current().store.load(inputs).regions
    current().spread(len(regions), len(next(iter(regions.values())).indicators))
    return list(regions)


def models_to_fit(compared: Checkpoint) -> list[tuple[str, ...]]:
    batches = fits.batches(current().store.load(compared), current().regions)
    current().progress.expect(fit=len(batches) - 1)  # one was counted on from the start
    return batches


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
