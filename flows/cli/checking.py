"""`kecil check`: all the validation of a run, and a summary of what was read."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ...models import chain
from ...models.choosing.comparison import require_suited
from ...models.estimators.candidate import ModelData
from ...models.finishing.targets import benchmark_goals
from ...models.prepare.indicator_data import IndicatorData
from ...models.prepare.regions import Region
from ...models.prepare.survey.by_area import DirectEstimates
from ...schemas import columns as col
from ...schemas.errors import listing, raise_problems
from ...schemas.findings import Findings
from ...tasks.project import Project
from ...tasks.reading import validate
from ...tasks.release_folder.editions import require_comparable

_LABELS = {"info": "Note", "warning": "Warning"}


def check_release(config_path: Path) -> list[str]:
    config = Project.open(config_path).config
    validated = validate(config)
    inputs = validated.inputs
    findings = Findings(notes=list(validated.notes))
    with findings.collecting():
        require_comparable(config, inputs.areas)
    for name in validated.regions:
        with findings.collecting():
            _rehearse(validated.region(name), findings)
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


def _rehearse(region: Region, findings: Findings) -> None:
    """Go through the chain with a quick stand-in for each costly step. That finds the faults which show only in a
    region's sample: lonely PSUs, unusable covariates and models, missing targets."""
    method = region.method

    def cluster(areas: pd.DataFrame, variables: Sequence[str], count: int | None) -> None:
        if count is not None:  # no other clustering can fail
            with findings.collecting():
                chain.cluster(areas, variables, count)

    def select(variable: chain.Variable, estimates: Sequence[DirectEstimates], _: None) -> list[ModelData]:
        findings.notes += chain.warnings_in(variable, estimates)
        # Selection finds fault only with the covariates that the user names.
        named = [
            data if data.indicator.covariate_errors else replace(data, candidates=()) for data in variable
        ]
        return chain.select(named, estimates, None)

    def compare(variable: chain.Variable, selected: Sequence[ModelData], *_: object) -> None:
        with findings.collecting():
            chain.for_each(require_suited, variable, selected)
        chain.for_each(require_goals, variable, selected)

    def require_goals(data: IndicatorData, model_data: ModelData) -> None:
        if method.benchmark and method.benchmark.covers(data.indicator):
            targets = region.targets[data.indicator.id]
            benchmark_goals(data, model_data, targets, method.benchmark, method.min_households)

    quick: dict[object, Callable[..., object]] = {
        chain.cluster: cluster,
        chain.direct: chain.direct,
        chain.select: select,
        chain.compare: compare,
    }
    chain.estimate_region(region, lambda step, *arguments: quick[step](*arguments) if step in quick else None)
