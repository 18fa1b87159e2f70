"""A release's results, narrowed to one region or indicator, with every table and column present."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ...models.finishing.tables import note_table
from ...schemas.config import Config, Indicator
from ...schemas.wording.message import decoded
from ...schemas.wording.numbers import decimals_for
from ..levels import level_words
from ..results import ReleaseResults
from ..titles import indicator_titles
from .document import Column
from .wording import Wording

# The text columns and the other columns that the report reads, beside `indicator` and `region`.
_COLUMNS = {
    "estimates": ("area period basis model status", "estimate se rse lower upper sample_size"),
    "notes": ("step level text message", ""),
    "direct": ("area period", "estimate se rse deff sample_size psus model_se"),
    "selection": ("variable fate step reason message", "correlation p_value first_vif vif"),
    "covariate_use": ("variable", "share vif"),
    "own_sample": ("model area period", "predicted own_reading own_weight"),
    "projection": ("model area period", "projection"),
    "restrictions": ("area period status reason message", ""),
    "clusters": ("area cluster", "silhouette"),
    "cluster_counts": ("", "count silhouette smallest chosen"),
    "cluster_profiles": ("cluster variable", "areas mean standardised_mean"),
    "cluster_merges": ("", "left right height size"),
    "candidates": ("model area period basis", "estimate se rse"),
    "comparison": (
        "model outcome reason score_kind message",
        "score score_se loglik aic bic dic mean_rse max_rse gain correlation",
    ),
    "coefficients": ("model period term response scale", "estimate se p_value"),
    "parameters": ("model period name", "value"),
    "residuals": ("model area period", "residual effect weight"),
    "cluster_effect": ("area period used", "synthetic synthetic_se cluster cluster_se"),
    "covariate_balance": ("model term", "survey_mean census_mean"),
    "convergence": ("model name", "mean sd lower upper ess r_hat"),
    "monte_carlo": ("area period", "draws of_estimate of_se"),
    "traces": ("model name", "chain draw value"),
    "changes": ("model area from_period period", "change se lower upper"),
    "diagnostics": ("check period verdict detail message", "statistic p_value"),
    "benchmark": ("parent period method source", "target before after adjustment"),
    "aggregates": ("level area name period status reason", "estimate lower upper direct direct_se"),
    "breakdowns": ("breakdown group status population_source", "rse"),
    "gaps": ("level verdict", ""),
    "gates": ("gate verdict detail reason message", ""),
    "revisions": ("area period old_model model", "old new change old_se"),
}
_TEXT_OF_MESSAGE = {
    "notes": "text",
    "selection": "reason",
    "comparison": "reason",
    "diagnostics": "detail",
    "gates": "detail",
    "restrictions": "reason",
}


@dataclass(frozen=True)
class Scope:
    """`scope["direct"]` is that table's rows in this scope; it is empty if the step did not run."""

    results: ReleaseResults
    say: Wording
    tables: Mapping[str, pd.DataFrame]
    area_names: Mapping[str, str]
    parent_names: Mapping[str, str]

    @classmethod
    def of(cls, results: ReleaseResults, language: str, region: str | None = None) -> Self:
        areas = results.areas
        regions = results.estimates["area"].map(areas.set_index("area")["region"])
        given = {**results.tables, "estimates": results.estimates.assign(region=regions)}
        read = note_table("reading", (note for note in results.notes if note.level != "account"))
        given["notes"] = pd.concat([read, given.get("notes", pd.DataFrame())])
        tables = {name: _complete(given.get(name, pd.DataFrame()), name, region) for name in _COLUMNS}
        names = dict(zip(areas["area"], areas["name"], strict=True))
        parents = dict(zip(areas["parent"], areas["parent_name"], strict=True))
        labels = {
            "area": {code: with_code(names, code) for code in names},
            "parent": {code: with_code(parents, code) for code in parents},
            "indicator": indicator_titles(results.config, language),
        }
        say = Wording(language, level_words(results.config, areas, language), labels)
        tables |= {name: _worded(tables[name], column, say) for name, column in _TEXT_OF_MESSAGE.items()}
        return cls(results, say, tables, names, parents)

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.tables[name]

    @property
    def config(self) -> Config:
        return self.results.config

    @cached_property
    def regions(self) -> list[str]:
        return sorted(self["estimates"]["region"].unique())

    @cached_property
    def periods(self) -> list[str]:
        """In order of time; [""] in a release without periods."""
        return sorted(self["estimates"]["period"].unique(), key=lambda period: (len(period), period))

    def by_indicator(self) -> Iterator[tuple[Indicator, Self]]:
        for indicator in self.config.indicator:
            tables = {
                name: rows[rows["indicator"].to_numpy() == indicator.id] if len(rows) else rows
                for name, rows in self.tables.items()
            }
            yield indicator, replace(self, tables=tables | {"clusters": self["clusters"]})

    def chosen(self, name: str) -> pd.DataFrame:
        """The rows of a table that belong to the published model, in a scope of one indicator and region."""
        return self[name][self[name]["model"] == self.model]

    @cached_property
    def models(self) -> pd.DataFrame:
        """The published `model` of each `indicator` and `region`."""
        comparison, estimates = self["comparison"], self["estimates"]
        named = pd.concat(
            [comparison[comparison["outcome"] == "chosen"], estimates[estimates["model"] != ""]]
        )
        return named.drop_duplicates(["indicator", "region"])[["indicator", "region", "model"]]

    @cached_property
    def is_modelled(self) -> bool:
        return bool((self.models["model"] != "direct").any())

    @cached_property
    def model(self) -> str:
        """The published model, in a scope of one indicator and region."""
        return next(iter(self.models["model"]), "")

    @cached_property
    def decimals(self) -> int:
        """Enough to compare the estimates of a scope of one indicator, whatever is published."""
        return decimals_for(self["estimates"]["estimate"].abs().median(), 3)

    def area_column(self, codes: Iterable[str], width: float = 2.6) -> Column:
        areas = list(codes)
        return replace(self.say.words("area", map(self.area_name, areas), width), areas=areas)

    def area_name(self, code: str) -> str:
        return with_code(self.area_names, code)

    def indicator_column(self, indicators: Iterable[str], width: float = 2.2) -> Column:
        return self.say.words("indicator", map(self.say.title, indicators), width)

    def region_name(self, region: str) -> str:
        return with_code(self.parent_names, region)

    def places(self, rows: pd.DataFrame) -> list[str]:
        """What each row is about, such as "Poverty gap in region 32"."""
        return [self._place(*pair) for pair in zip(rows["indicator"], rows["region"], strict=True)]

    def _place(self, indicator: str, region: str) -> str:
        title = self.say.title(indicator)
        if not region:
            return title or self.say("whole_release")
        place = self.say("numbered_region", region=self.region_name(region))
        return self.say("indicator_in", indicator=title, place=place) if title else place


def with_code(names: Mapping[str, str], code: str) -> str:
    name = names.get(code) or code
    return code if name == code else f"{name} ({code})"


def _worded(rows: pd.DataFrame, column: str, say: Wording) -> pd.DataFrame:
    """The English of `column` gives way to the report's wording of each row's message."""
    worded = {each: say.message(decoded(each)) for each in set(rows["message"]) if each}
    return rows.assign(**{column: rows[column].mask(rows["message"] != "", rows["message"].map(worded))})


def _complete(rows: pd.DataFrame, name: str, region: str | None) -> pd.DataFrame:
    texts, numbers = ["indicator", "region", *_COLUMNS[name][0].split()], _COLUMNS[name][1].split()
    if region is not None:
        rows = rows[rows["region"] == region] if "region" in rows else rows.head(0)
    # On tables as small as a region's, pandas is much quicker with Python's strings than with Arrow's.
    columns = {
        each: rows[each].astype(str).to_numpy(object, na_value="")
        if each in rows
        else np.full(len(rows), "", object)
        for each in texts
    }
    figures = {
        each: rows[each].to_numpy(float, na_value=np.nan) if each in rows else np.nan for each in numbers
    }
    return pd.DataFrame(columns, dtype=object).assign(**figures)
