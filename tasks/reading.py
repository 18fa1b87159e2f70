"""The first step: read and validate everything that the configuration names."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd
import shapely

from ..models.material import check_population_units, edges_within, observations_in
from ..schemas import columns as col
from ..schemas.boundaries import neighbour_edges, read_boundaries
from ..schemas.census import check_census
from ..schemas.config import Config
from ..schemas.errors import raise_problems
from ..schemas.findings import Findings
from ..schemas.inputs import Inputs, Note
from ..schemas.load import load_inputs
from ..schemas.neighbours import read_neighbours
from ..schemas.targets import check_target_groups, read_targets
from .checkpoints import Checkpoint, Store


@dataclass(frozen=True)
class Validated:
    inputs: Inputs
    shapes: Mapping[str, shapely.Geometry]
    neighbours: pd.DataFrame | None
    targets: Mapping[str, pd.DataFrame | None]
    notes: tuple[Note, ...]


@dataclass(frozen=True)
class RegionData:
    areas: Checkpoint
    neighbours: Checkpoint
    observations: Mapping[str, Checkpoint]  # by indicator


@dataclass(frozen=True)
class Read:
    """Each part is a checkpoint of its own, so that a change to one leaves the work on the others valid."""

    regions: Mapping[str, RegionData]
    candidates: tuple[str, ...]
    areas: Checkpoint
    shapes: Checkpoint
    targets: Checkpoint
    notes: tuple[Note, ...]


def validate(config: Config) -> Validated:
    """The tables come first, as the other files are checked against their areas."""
    inputs = load_inputs(config)
    codes = set(inputs.areas[col.AREA])
    findings, notes, targets = Findings(), list(inputs.notes), {}
    shapes: Mapping[str, shapely.Geometry] = {}
    neighbours = None
    with findings.collecting():
        boundaries = read_boundaries(config, codes)
        shapes = boundaries.shapes
        notes += boundaries.notes
    with findings.collecting():
        if config.areas.neighbours is not None:
            neighbours = read_neighbours(
                config.areas.neighbours, codes, config.saved_as(config.areas.neighbours)
            )
        elif shapes:
            neighbours = neighbour_edges({code: shape for code, shape in shapes.items() if code in codes})
    with findings.collecting():
        notes += check_census(config, inputs) if config.census else []
    with findings.collecting():
        check_target_groups(config, inputs.areas)
    for indicator in config.indicator:
        with findings.collecting():
            check_population_units(inputs, indicator)
        with findings.collecting():
            targets[indicator.id] = read_targets(config, indicator)
    raise_problems(findings.problems)
    return Validated(inputs, shapes, neighbours, targets, tuple(notes))


def read(store: Store, config: Config, checksums: Mapping[str, str]) -> Read:
    validated = validate(config)
    inputs, regions = validated.inputs, {}
    for region, rows in inputs.areas.groupby(col.REGION):
        areas = rows.reset_index(drop=True)
        observations = {
            indicator.id: store.save(observations_in(inputs.observations[indicator.id], areas, indicator))
            for indicator in config.indicator
        }
        regions[str(region)] = RegionData(
            store.save(areas), store.save(edges_within(validated.neighbours, areas)), observations
        )
    shapes = pd.DataFrame(
        {"area": list(validated.shapes), "wkb": [shape.wkb for shape in validated.shapes.values()]}
    )
    return Read(
        regions,
        inputs.candidates,
        areas=store.save(inputs.areas),
        shapes=store.save(shapes),
        targets=store.save(validated.targets),
        notes=validated.notes,
    )
