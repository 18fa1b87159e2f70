"""The first step: read and validate everything that the configuration names."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import pandas as pd
import shapely

from ..models.estimators.projection.candidates import require_alike
from ..models.prepare.indicator_data import IndicatorData
from ..models.prepare.overall import overall_figures
from ..models.prepare.regions import Method, Region, place_of, split_by_region
from ..schemas.config import Config
from ..schemas.config.census import SAMPLE_MODELS
from ..schemas.errors import raise_problems
from ..schemas.findings import Findings
from ..schemas.inputs import Inputs, Note
from ..schemas.inputs.areas.groups import planning_problems, read_groups, withhold_problems
from ..schemas.inputs.areas.neighbours import read_neighbours
from ..schemas.inputs.areas.targets import check_target_groups, read_targets
from ..schemas.inputs.census import check_census, open_census
from ..schemas.inputs.load import load_inputs
from ..schemas.inputs.outlines import named_as_outlined, neighbour_edges, read_boundaries
from .runtime.checkpoints import Checkpoint, Store


@dataclass(frozen=True)
class Validated:
    inputs: Inputs
    regions: Mapping[str, list[IndicatorData]]
    method: Method
    shapes: Mapping[str, shapely.Geometry]
    targets: Mapping[str, pd.DataFrame | None]
    groups: pd.DataFrame
    notes: tuple[Note, ...]

    def region(self, name: str) -> Region:
        return Region.of(self.regions[name], self.method, self.targets)


@dataclass(frozen=True)
class StoredInputs:
    regions: Mapping[str, Region]
    areas: Checkpoint
    shapes: Checkpoint
    groups: Checkpoint
    notes: tuple[Note, ...]


def validate(config: Config, checksums: Mapping[str, str] | None = None) -> Validated:
    """The tables come first, as the other files are checked against their areas."""
    inputs = load_inputs(config)
    codes = inputs.known
    findings, targets = Findings(), {}
    notes = list(inputs.notes)
    shapes: Mapping[str, shapely.Geometry] = {}
    neighbours = None
    with findings.collecting():
        boundaries = read_boundaries(config, codes)
        shapes = boundaries.shapes
        notes += boundaries.notes
        if path := config.areas.boundaries:
            inputs = replace(
                inputs, areas=named_as_outlined(inputs.areas, boundaries.labels, path.name, findings)
            )
    with findings.collecting():
        if config.areas.neighbours is not None:
            neighbours = read_neighbours(
                config.areas.neighbours, codes, config.saved_as(config.areas.neighbours), findings
            )
        elif shapes:
            neighbours = neighbour_edges({code: shape for code, shape in shapes.items() if code in codes})
    with findings.collecting():
        notes += check_census(config, inputs) if config.census else []
    with findings.collecting():
        check_target_groups(config, inputs.areas)
    for indicator in config.indicator:
        with findings.collecting():
            targets[indicator.id] = read_targets(config, indicator, inputs.areas, findings, inputs.known)
    with findings.collecting():
        groups, remarks = read_groups(config, inputs.areas, inputs.known)
        notes += remarks
    findings.problems += planning_problems(config, inputs.areas)
    findings.problems += withhold_problems(config, inputs.areas)
    raise_problems(findings.problems)
    notes += findings.notes
    notes += overall_figures(config, inputs)
    census = None
    if config.census:
        names = {path.name for path in config.census.files}
        own = tuple(value for name, value in (checksums or {}).items() if Path(name).name in names)
        census = partial(open_census, config, checksums=own)
        for each in config.indicator if config.census.is_sample else ():
            if each.unit_covariates and not each.has_denominator and each.may_fit(*SAMPLE_MODELS):
                with findings.collecting():
                    require_alike(each, inputs.observations[each.id], census(each, codes))
        raise_problems(findings.problems)
    regions = split_by_region(config, inputs, neighbours, census)
    method = Method.of(config, inputs.candidates)
    return Validated(inputs, regions, method, shapes, targets, groups, tuple(dict.fromkeys(notes)))


def read(store: Store, config: Config, checksums: Mapping[str, str]) -> StoredInputs:
    """`checksums` stand for the files in this step's key."""
    found = validate(config, checksums)
    regions = {name: _stored(found.region(name), store) for name in found.regions}
    shapes = pd.DataFrame({"area": list(found.shapes), "wkb": [shape.wkb for shape in found.shapes.values()]})
    areas, groups = store.save(found.inputs.areas), store.save(found.groups)
    return StoredInputs(regions, areas, store.save(shapes), groups, found.notes)


def _stored(region: Region, store: Store) -> Region:
    variables = {label: store.save(variable, label) for label, variable in region.variables.items()}
    areas = store.save(region.areas, place_of(region.areas))
    return Region(areas, variables, store.save(region.targets), region.method)
