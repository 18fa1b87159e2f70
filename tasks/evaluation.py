"""Load a release's data, and evaluate its method by repeated sampling. It runs without Prefect."""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from ..models.estimators.registry import model_problems
from ..models.prepare.indicator_data import IndicatorData
from ..models.prepare.regions import Method, split_by_region
from ..models.studies.simulation.accuracy import summarise
from ..models.studies.simulation.population import Population, supplied_population
from ..models.studies.simulation.repeated import Trial, run_trial
from ..models.studies.simulation.resembling import resembling
from ..schemas import columns as col
from ..schemas.config import Config
from ..schemas.errors import InputError, listing, raise_problems, suggestion
from ..schemas.inputs.load import load_inputs
from .reading import validate

Progress = Callable[[str], None]


def evaluate_release(
    config: Config,
    samples: int,
    population: Path | None,
    indicator: str | None,
    region: str | None,
    progress: Progress,
) -> pd.DataFrame:
    """`summarise` for each indicator. Regions are pooled."""
    if samples < 2:
        raise InputError(f"--samples {samples} is too few to show a spread. Give 2 or more.")
    _require_known("--indicator", indicator, [each.id for each in config.indicator])
    raise_problems(problem for each in config.indicator for problem in model_problems(each))
    validated = validate(config)
    _require_known("--region", region, list(validated.inputs.areas[col.REGION].unique()))
    whole = {} if population is None else {_key(each): each for each in _read_population(config, population)}
    if population is None:
        progress(
            "The population is synthetic: it resembles your data, with no spatial pattern but the parents'."
        )

    trials: dict[str, list[Trial]] = {}
    for data in chain.from_iterable(validated.regions.values()):
        if indicator not in (None, data.indicator.id) or region not in (None, data.region):
            continue
        data, label = _alone(data, progress), data.label
        rng = np.random.default_rng([config.release.seed, zlib.crc32(label.encode())])
        known = supplied_population(data, whole[_key(data)]) if whole else resembling(data, rng)
        trials.setdefault(data.indicator.id, []).extend(
            _trials(known, config, validated.method, samples, rng, label, progress)
        )
    tables = []
    for each in config.indicator:
        if each.id in trials:
            table = summarise(trials[each.id])
            table.insert(0, "indicator", each.id)
            tables.append(table)
    return pd.concat(tables, ignore_index=True)


def _alone(data: IndicatorData, progress: Progress) -> IndicatorData:
    """A simulated sample has no records of the groups or of the other categories."""
    if data.breakdowns:
        progress(f"{data.label} is evaluated without its breakdowns.")
    if data.indicator.part_of:
        progress(
            f"{data.label} is evaluated as a proportion by itself, before the shares are made to add up."
        )
    return replace(
        data, indicator=data.indicator.model_copy(update={"part_of": None, "by": []}), breakdowns=()
    )


def _key(data: IndicatorData) -> tuple[str, str]:
    return data.indicator.id, data.region


def _require_known(option: str, value: str | None, known: list[str]) -> None:
    if value is not None and value not in known:
        choices = listing(filter(None, known)) or "none"
        raise InputError(
            f'{option} "{value}" is not in this release.{suggestion(value, known)} It has: {choices}.'
        )


def _read_population(config: Config, path: Path) -> Iterator[IndicatorData]:
    """The file is read and checked exactly as the survey's would be."""
    if config.survey is None or config.survey.waves:
        raise InputError("--population needs a release with [survey] and its files, not waves or [direct].")
    as_survey = config.model_copy(
        update={"survey": config.survey.model_copy(update={"files": [path.absolute()]})}
    )
    return chain.from_iterable(split_by_region(as_survey, load_inputs(as_survey)).values())


def _trials(
    population: Population,
    config: Config,
    method: Method,
    samples: int,
    rng: np.random.Generator,
    label: str,
    progress: Progress,
) -> list[Trial]:
    """A sample on which the pipeline stops is reported and left out. If it stops on all, so does the evaluation."""
    trials, problems = [], []
    for number, stream in enumerate(rng.spawn(samples), 1):
        try:
            sample = replace(population.draw(stream), seed=int(stream.integers(2**31)))
            trials.append(run_trial(sample, method, population.truth, config.quality, config.gates))
        except InputError as error:
            problems.append(str(error))
            progress(f"{label}: sample {number} of {samples} stopped, and is left out: {error}")
        else:
            progress(f"{label}: sample {number} of {samples} chose {trials[-1].winner}")
    if not trials:
        raise InputError(f"{label}: the pipeline stopped on every sample. On the first: {problems[0]}")
    return trials
