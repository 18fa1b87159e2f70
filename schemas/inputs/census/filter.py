"""An indicator's sub-population in the census."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import pandas as pd

from ...config import Config, Indicator
from ...config.census import CENSUS_MODELS, MEAN_MODELS, SAMPLE_MODELS, TOTAL_MODELS, Census
from ...config.conditions import Condition
from ...config.saved_as import SavedAs
from ...errors import InputError
from ...readers.fields import Field
from ...readers.table import TableFile
from ...wording.message import Message, list_of
from ..conditions import Labels, all_met, meets


@dataclass(frozen=True)
class CensusSource:
    """What it takes to read the census for one indicator.

    saved_as: for each file. names: for each column of the filter, its own name and the survey's.
    """

    census: Census
    saved_as: tuple[SavedAs, ...]
    names: Mapping[str, list[str]]

    @classmethod
    def of(cls, config: Config, indicator: Indicator) -> Self:
        if config.census is None:
            raise InputError("This release has no [census]. Add it.")
        names = {condition.column: _names(condition.column, config) for condition in _wanted(indicator)}
        return cls(config.census, tuple(map(config.saved_as, config.census.files)), names)

    @property
    def files(self) -> list[tuple[Path, SavedAs]]:
        return list(zip(self.census.files, self.saved_as, strict=True))


@dataclass(frozen=True)
class CensusFilter:
    """conditions: under the census's column names. labels: by file, for each condition.

    obstacle: why the filter cannot be applied, with the remedy. There are then no conditions.
    """

    indicator: Indicator
    conditions: tuple[Condition, ...]
    labels: Mapping[Path, tuple[Labels, ...]]
    obstacle: str | None = None
    in_sample: bool = False  # the files are a large survey

    @property
    def fields(self) -> list[Field]:
        setting = f'filter of indicator "{self.indicator.id}"'
        kinds = [(c.column, "text" if c.on_text else "number") for c in self.conditions]
        return [
            Field(f".{kind}:{column}", column, "text" if kind == "text" else "number", (), setting)
            for column, kind in kinds
        ]

    @property
    def models_at_stake(self) -> tuple[str, ...]:
        """Those that would predict for the wrong population. A total's mean per unit has zeros for all others."""
        if self.in_sample:
            return SAMPLE_MODELS
        return TOTAL_MODELS if self.indicator.kind == "total" else MEAN_MODELS

    @property
    def is_required(self) -> bool:
        """Whether the user names a model that needs it. `check_census` then answers for an obstacle."""
        return self.indicator.names_model(*self.models_at_stake)

    def met(self, piece: pd.DataFrame, path: Path) -> pd.Series:
        tests = zip(self.fields, self.conditions, self.labels[path], strict=True)
        return all_met([meets(piece[field.key], condition, labels) for field, condition, labels in tests])


def census_filter(source: CensusSource, indicator: Indicator) -> CensusFilter | None:
    """None where the indicator is for everyone, or no model predicts it from the census's covariates.

    A total is projected as a mean over everyone, with zeros outside its filter.
    """
    census, wanted = source.census, _wanted(indicator)
    has_covariates = indicator.unit_covariates or census.covariates
    if census.is_sample and indicator.kind == "total":
        return None
    if not (wanted and has_covariates and indicator.may_fit(*CENSUS_MODELS)):
        return None
    return applied_filter(source, indicator)


def applied_filter(source: CensusSource, indicator: Indicator) -> CensusFilter:
    census, wanted = source.census, _wanted(indicator)
    names = [source.names[condition.column] for condition in wanted]
    expected = [census.columns.area, *(name for own in names for name in own)]
    files = [TableFile(path, expected, saved_as) for path, saved_as in source.files]
    columns = [next((name for name in own if all(file.has(name) for file in files)), "") for own in names]
    if members := [f'"{condition.column}"' for condition in wanted if condition.of]:
        obstacle = Message("filter_on_members", columns=list_of(members), source=census.noun)
        return CensusFilter(indicator, (), {}, obstacle, census.is_sample)
    if absent := [f'"{c.column}"' for c, column in zip(wanted, columns, strict=True) if not column]:
        obstacle = Message(
            "filter_column_absent", files=list_of(file.name for file in files), columns=list_of(absent)
        )
        return CensusFilter(indicator, (), {}, obstacle, census.is_sample)
    conditions = [c.model_copy(update={"column": column}) for c, column in zip(wanted, columns, strict=True)]
    labels = {file.path: tuple(file.value_labels(column) for column in columns) for file in files}
    return CensusFilter(indicator, tuple(conditions), labels, in_sample=census.is_sample)


def _wanted(indicator: Indicator) -> list[Condition]:
    adults = [Condition(column="age", min=indicator.min_age)] if indicator.by_schooling_rule else []
    return [*indicator.filter, *adults]


def _names(column: str, config: Config) -> list[str]:
    """The filter's own name for the column, and the survey's."""
    waves = config.survey.by_period.values() if config.survey else []
    mapped = [wave.variables.get(column) or dict(wave.columns).get(column) for wave in waves]
    return [column, *filter(None, mapped)]
