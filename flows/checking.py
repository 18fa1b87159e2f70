"""`kecil check`: all the validation of a run, and a summary of what was read."""

from collections.abc import Iterator
from pathlib import Path

from ..models.material import Material, estimate_directly, observations_in, select
from ..schemas import columns as col
from ..schemas.config import Config, Indicator
from ..schemas.errors import InputError, listing, raise_problems
from ..schemas.inputs import Inputs
from ..tasks.reading import validate
from .project import Project


def check_release(config_path: Path) -> list[str]:
    config = Project.open(config_path).config
    validated = validate(config)
    inputs = validated.inputs
    raise_problems(problem for item in config.indicator for problem in _design_problems(config, inputs, item))
    areas = inputs.areas[col.AREA].nunique()
    lines = [f"{'Warning' if note.level == 'warning' else 'Note'}: {note.text}" for note in validated.notes]
    if config.auxiliary:
        lines.append(f"Candidate covariates: {listing(inputs.candidates, 30) or 'none'}.")
    for name, rows in inputs.observations.items():
        sampled = rows.dropna(subset=col.VALUE if col.VALUE in rows else col.DIRECT)
        source = "records" if col.VALUE in rows else "direct estimates"
        lines.append(
            f"{name}: {len(sampled):,} {source} in {sampled[col.AREA].nunique():,} of {areas:,} areas."
        )
    return [*lines, f"{config_path.name} and its data are valid."]


def _design_problems(config: Config, inputs: Inputs, indicator: Indicator) -> Iterator[str]:
    """Faults that show only in the sampled areas of a region: lonely PSUs, and unusable named covariates."""
    # With no candidates, selection checks the named and forced covariates and fits nothing.
    for region, areas in inputs.areas.groupby(col.REGION):
        observations = observations_in(inputs.observations[indicator.id], areas, indicator)
        material = Material(config, indicator, str(region), areas, (), observations)
        try:
            select(material, estimate_directly(material))
        except InputError as error:
            place = f"{indicator.id} in {region}" if region else indicator.id
            yield from (f"{place}: {problem}" for problem in error.problems)
