"""All the sources of [auxiliary], read and held against the columns that the configuration names."""

from dataclasses import dataclass
from itertools import zip_longest

import pandas as pd

from ... import columns as col
from ...config import Config
from ...config.base import code_parts
from ...config.sources import Auxiliary, AuxiliaryFiles
from ...errors import InputError, listing, suggestion
from ...findings import Findings
from ...wording.message import Message
from ..direct.tables import direct_fields, direct_totals
from ..parts import stack
from .fields import Wanted
from .join import KnownAreas
from .source import AreaSource, conflicts, read_area_source


@dataclass(frozen=True)
class AuxiliaryData:
    """main: the table that sets the areas. others: the tables joined to it, by file names."""

    main: pd.DataFrame
    others: dict[str, pd.DataFrame]
    per_person: list[str]

    @property
    def codes(self) -> list[str]:
        return sorted(self.main[col.AREA].unique())


def required_columns(config: Config) -> dict[str, str]:
    """The columns that must be complete, each with the key that names it."""
    names = dict.fromkeys(config.selection.force, "selection.force")
    names |= dict.fromkeys(config.clusters.variables or [], "clusters.variables")
    for indicator in config.indicator:
        errors = indicator.covariate_errors
        names |= dict.fromkeys([*errors, *errors.values()], f'covariate_errors of "{indicator.id}"')
        names |= dict.fromkeys(indicator.covariates or [], f'covariates of "{indicator.id}"')
        if indicator.area_denominator:
            names[indicator.area_denominator] = f'area_denominator of "{indicator.id}"'
    for breakdown in config.breakdown:
        names |= dict.fromkeys(breakdown.population.values(), f'population of breakdown "{breakdown.id}"')
    return names


def read_auxiliary(
    auxiliary: Auxiliary, known: KnownAreas, config: Config, findings: Findings
) -> AuxiliaryData:
    named = dict.fromkeys(auxiliary.candidates or [], "auxiliary.candidates") | required_columns(config)
    spelled = {name.casefold() for name in named}
    codes = [name for name in auxiliary.categorical or () if name.casefold() not in spelled]
    named |= dict.fromkeys(codes, "auxiliary.categorical")
    named = {name: key for name, key in named.items() if name.casefold() not in auxiliary.rasters_by_name}
    taken = {}
    if config.direct:
        used = [
            part
            for field in direct_fields(config.direct, config.indicator)
            for part in code_parts(field.column)
        ]
        taken = {path.resolve(): used for path in config.direct.files}
    wanted = Wanted(named, auxiliary.candidates is None, taken, direct_totals(config))

    waves, further = auxiliary.by_period, auxiliary.further
    sources: list[AreaSource] = []
    for period, source in zip_longest(waves, auxiliary.sources):
        with findings.collecting():
            adds = period is not None
            sources.append(
                read_area_source(_in_files(source, auxiliary), wanted, known, adds, config, findings)
            )
            if col.PERIOD not in sources[-1].table:
                sources[-1].table[col.PERIOD] = period or ""
    if len(sources) < len(auxiliary.sources) or any(source.table.empty for source in sources):
        raise InputError  # its problems are among the findings

    offered = [name for source in sources for name in source.offered]
    files = listing(path.name for source in auxiliary.sources for path in source.files)
    folded = {name.casefold() for name in offered}
    for raster in auxiliary.rasters:
        if raster.name.casefold() in folded:
            findings.problems.append(
                f'{files}: "{raster.name}" is a column or recipe there, and also the name of a raster (letter case '
                "aside). Rename the raster."
            )
    offered += [raster.name for raster in auxiliary.rasters]
    for name, key in named.items():
        if name.casefold() not in folded:
            remedy = suggestion(name, offered) or " Add it, or correct the name."
            findings.problems.append(f'{files}: there is no column or recipe "{name}" ({key}).{remedy}')
    _check_names(offered, sources, auxiliary, config, findings)
    main = stack([source.table for source in sources[: len(waves)]])
    findings.problems += conflicts(main)
    names = [listing(path.name for path in source.files) for source in further]
    others = {name: source.table for name, source in zip(names, sources[len(waves) :], strict=True)}
    return AuxiliaryData(main, others, sorted({name for source in sources for name in source.per_person}))


def _in_files(source: AuxiliaryFiles, auxiliary: Auxiliary) -> AuxiliaryFiles:
    """The source without a population that a raster gives."""
    if (source.columns.population or "").casefold() != auxiliary.population_raster:
        return source
    return source.model_copy(update={"columns": source.columns.model_copy(update={"population": None})})


def _check_names(
    offered: list[str], sources: list[AreaSource], auxiliary: Auxiliary, config: Config, findings: Findings
) -> None:
    known = {name.casefold() for name in offered}
    excluded = {name.casefold() for name in config.selection.exclude}
    for name in config.selection.exclude:
        if name.casefold() not in known:
            text = Message("excluded_unknown", name=name)
            # A slip of the pen leaves the column in the models.
            if near := suggestion(name, (each for each in offered if each.casefold() not in excluded)):
                findings.problems.append(f"{text}{near} Correct the name there, or remove it.")
            else:
                findings.warn(text)
    categorical = {name.casefold() for name in auxiliary.categorical or ()}
    computed = [
        name
        for source in sources
        for name in source.table
        if name.casefold() in categorical and source.table[name].dtype == float
    ]
    if computed:
        findings.problems.append(
            f"auxiliary.categorical names {listing(computed)}, but a recipe gives an amount. Remove it there."
        )
