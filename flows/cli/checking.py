"""`kecil check`: all the validation of a run, and a summary of what was read."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ...models.choosing.comparison import require_suited
from ...models.finishing.targets import benchmark_goals
from ...models.indicator_data import IndicatorData, estimate_directly, select_covariates
from ...models.regions import Method
from ...models.selection.clusters import cluster_areas
from ...schemas import columns as col
from ...schemas.errors import listing, raise_problems
from ...schemas.findings import Findings
from ...tasks.project import Project
from ...tasks.reading import validate

_LABELS = {"info": "Note", "warning": "Warning"}


def check_release(config_path: Path) -> list[str]:
    config = Project.open(config_path).config
    validated = validate(config)
    inputs, method = validated.inputs, validated.method
    findings = Findings(notes=list(validated.notes))
    for name, indicators in validated.regions.items():
        if method.cluster_count is not None:  # no other clustering can fail
            with _about(name and f"in {name}", findings):
                cluster_areas(indicators[0].areas, method.cluster_variables, method.cluster_count)
        for data in indicators:
            with _about(data.label, findings) as own:
                _check_before_fitting(data, validated.targets[data.indicator.id], method, own)
    raise_problems(findings.problems)
    areas = inputs.areas[col.AREA].nunique()
    lines = [f"{_LABELS[note.level]}: {note.text}" for note in findings.notes if note.level != "account"]
    if config.auxiliary:
        lines.append(f"Candidate covariates: {listing(inputs.candidates, 30) or 'none'}.")
    for name, rows in inputs.observations.items():
        sampled = rows.dropna(subset=col.VALUE if col.VALUE in rows else col.DIRECT)
        source = "records" if col.VALUE in rows else "direct estimates"
        lines.append(
            f"{name}: {len(sampled):,} {source} in {sampled[col.AREA].nunique():,} of {areas:,} areas."
        )
    if config.schedule:
        lines += config.schedule.describe()
    account = [f"  {note.text}" for note in findings.notes if note.level == "account"]
    return [*lines, "What was read:", *account, f"{config_path.name} and its data are valid."]


def _check_before_fitting(
    data: IndicatorData, targets: pd.DataFrame | None, method: Method, findings: Findings
) -> None:
    """Faults that show only in a region's sample: lonely PSUs, unusable covariates and models, missing targets."""
    direct = estimate_directly(data)
    findings.notes += [note for note in direct.notes if note.level == "warning"]
    # Selection is slow, and finds fault only with the covariates that the user names.
    candidates = data.candidates if data.indicator.covariate_errors else ()
    model_data = select_covariates(replace(data, candidates=candidates), direct)
    with findings.collecting():
        require_suited(data, model_data)
    if method.benchmark and method.benchmark.covers(data.indicator.id):
        benchmark_goals(data, model_data, targets, method.benchmark, method.min_households)


@contextmanager
def _about(place: str, findings: Findings) -> Iterator[Findings]:
    own, prefix = Findings(), f"{place}: " if place else ""
    with own.collecting():
        yield own
    findings.problems += [prefix + problem for problem in own.problems]
    findings.notes += [replace(note, text=prefix + note.text) for note in own.notes]
