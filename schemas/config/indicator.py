"""An [[indicator]] of release.toml."""

import re
from typing import Any, Literal, Self, get_args

from pydantic import Field, PositiveFloat, model_validator

from ..errors import listing
from .base import Identifier, InputPath, Section, Text, in_language
from .conditions import Condition, Partition, Several

# Statistics of the whole distribution, which are no mean of the records' values.
Distributional = Literal["median", "gini", "bottom_share"]
DISTRIBUTIONAL: tuple[Distributional, ...] = get_args(Distributional)

Kind = Literal[
    "mean", "total", "proportion", "poverty_headcount", "poverty_gap", "poverty_severity",
    "mean_years_of_schooling", "ratio", "unemployment_rate", "participation_rate", Distributional, "shares",
]  # fmt: skip

# What is estimated, whatever the indicator is called.
Statistic = Literal["mean", "total", "proportion", "fgt0", "fgt1", "fgt2", Distributional]
AMOUNTS = ("mean", "total", "median")  # the others lie between 0 and 1

_STATISTICS: dict[Kind, Statistic] = {
    "total": "total",
    "proportion": "proportion",
    "poverty_headcount": "fgt0",
    "poverty_gap": "fgt1",
    "poverty_severity": "fgt2",
    "unemployment_rate": "proportion",
    "participation_rate": "proportion",
    **{name: name for name in DISTRIBUTIONAL},
}


class LineColumn(Section):
    column: str = Field(min_length=1, description="The survey's column of each record's own line.")


PovertyLine = PositiveFloat | InputPath | LineColumn


class LineColumns(Section):
    line: str | None = Field(
        default=None,
        description="The line; found as `poverty_line`, `poverty_line_rp`, `line`, `garis_kemiskinan` or `gk`.",
    )
    area: str | None = Field(
        default=None,
        description="The code of an area, parent, regency or province; the finest applies. Found under your area or "
        "parent column's name; as `area`, `code`, `kode`, `regency` or `province` (these two also with "
        "`_code`); or as `R101` and `R102`.",
    )
    urban_rural: str | None = Field(
        default=None, description="1 or 2, empty for both; found as `urban_rural` or `R105`."
    )
    factor: str | None = Field(
        default=None,
        description="The regency correction factor, which multiplies expenditure; found as `factor`, "
        "`correction_factor` or `faktor_koreksi`.",
    )
    period: str | None = Field(default=None, description="Found as `period`, `year` or `tahun`.")


class Margin(Section):
    column: str = Field(min_length=1, description="The column of margins: half the width of an interval.")
    level: float = Field(ge=50, lt=100, description="The interval's confidence in percent, such as 90 or 95.")


class Priority(Section):
    count: int = Field(ge=1, description="How many areas come first.")
    end: Literal["highest", "lowest"] = Field(default="highest", description="The values that come first.")


class Indicator(Section):
    id: Identifier = Field(description="Unique, whatever the letter case.")
    kind: Kind = Field(
        description="What is estimated. Poverty, unemployment, participation, [shares](groups.md#shares) and the "
        "[poorest 40%'s share](groups.md#medians-and-inequality) are published in percent, the Gini from 0 to 1, and a "
        "proportion as a fraction unless its `unit` is percent."
    )
    label: Text | None = Field(default=None, description="Its published name.")
    unit: Text | None = Field(
        default=None,
        description='Its published unit. With "%", "percent" or "persen" in it, a proportion or ratio is '
        "multiplied by 100.",
    )
    decimals: int | None = Field(default=None, ge=0, le=10, description="The decimals shown.")
    threshold: float | None = Field(
        default=None, description="Gives each area's probability of lying above it. On the published scale."
    )
    priority: Priority | None = Field(default=None, description="Gives a [priority list](planning.md#ranks).")
    area_denominator: str | None = Field(
        default=None,
        description="For a ratio, unemployment or participation: the auxiliary column of each area's denominator, "
        "such as its labour force. It weighs [aggregates](planning.md#aggregates) and benchmarks; by default the "
        "survey's estimate does.",
    )

    # From [survey]
    variable: str | None = Field(
        default=None,
        description="The survey's column; 0 or 1 for a proportion. With a Susenas layout, poverty uses `KAPITA` by "
        "default.",
    )
    denominator: str | None = Field(
        default=None,
        description="For a [ratio](inputs.md#ratios): the column whose total divides that of `variable`.",
    )
    per_capita: bool = Field(
        default=False,
        description="Divide the variable by the household size. Writing `false` confirms that it needs no dividing.",
    )
    per: Literal["person", "household"] | None = Field(
        default=None,
        description="What the weights count. By default persons where the household size is known, but households "
        "for a layout's household totals (`FOOD`, `NONFOOD`, `EXPEND`, `R301`).",
    )
    condition: Several[Condition] = Field(
        default=[], description="Defines a proportion or a count, in place of `variable`."
    )
    filter: Several[Condition] = Field(
        default=[],
        description="Restricts the indicator to a sub-population. The variance keeps the whole design.",
    )
    by: Several[str] = Field(default=[], description="The ids of its [breakdowns](groups.md#breakdowns).")
    categories: Partition | None = Field(
        default=None,
        description="For shares: each category's conditions. They must put every record in exactly one category.",
    )
    labels: dict[str, Text] = Field(default={}, description="For shares: the categories' published names.")
    part_of: Identifier | None = Field(
        default=None,
        description="Proportions with the same value here add up to the whole. It is set for each category of shares.",
    )
    min_age: int = Field(default=25, ge=5, description="For years of schooling without `variable`.")
    poverty_line: PovertyLine | None = Field(
        default=None,
        description="A number, a [file of lines](inputs.md#poverty-lines), or a column of the survey.",
    )
    line_columns: LineColumns = Field(
        default=LineColumns(), description="The columns of that file, where they lack the usual names."
    )
    line_period: str | int | None = Field(
        default=None,
        description="The period whose lines apply, if not the survey's (`2024-03` or `2024` for `susenas-2024`).",
    )
    unit_covariates: list[str] = Field(
        default=[],
        description="Survey columns for unit-level models. Persons get their household's, and households their "
        "head's.",
    )

    # From [direct]
    estimate: str | None = Field(
        default=None, description="With `[direct]`: the column of estimates. Give one of the next five too."
    )
    standard_error: str | None = Field(
        default=None, description="The column of standard errors, in the estimate's unit."
    )
    variance: str | None = Field(default=None, description="The column of variances.")
    rse: str | None = Field(default=None, description="The column of relative standard errors, in percent.")
    interval: list[str] | None = Field(
        default=None,
        min_length=2,
        max_length=2,
        description="The two columns of a 95% interval. One that is cut off at 0 or 100% counts by its other half.",
    )
    margin: Margin | None = Field(default=None, description="The margins of error.")
    trust_errors: bool = Field(
        default=False,
        description="Confirms that this column is what its key says, where its name or size suggests otherwise.",
    )
    scale: Literal["fraction", "percent"] | None = Field(
        default=None, description="How the table writes a rate, if not as it is published."
    )
    sample_size: str | None = Field(
        default=None, description="The column of sample sizes, where indicators differ in it."
    )
    smooth: bool = Field(
        default=False,
        description="Replace the given variances by a regression of log variance on log sample size.",
    )

    models: Literal["auto"] | list[str] = Field(
        default="auto",
        description="The [models](#models) that may be published; see [model choice](model-choice.md).",
    )
    model: str | None = Field(
        default=None,
        description="Publish this one, whatever the comparison says. If it fails, the run stops.",
    )
    covariates: list[str] | None = Field(
        default=None, description="Auxiliary columns to use, without selection. They must have no empty cell."
    )
    covariate_errors: dict[str, str] = Field(
        default={}, description="For each covariate with error, the auxiliary column of its standard errors."
    )
    options: dict[str, dict[str, Any]] = Field(
        default={}, description='By [model](#models), as in `options.fay_herriot = { method = "ml" }`.'
    )

    @model_validator(mode="after")
    def _only_shares_have_categories(self) -> Self:
        if self.kind != "shares":
            if self.categories or self.labels:
                raise ValueError('categories and labels belong with kind = "shares"')
        elif not self.categories:
            raise ValueError(
                'shares need categories, as in categories.employed = { column = "status", in = 1 }'
            )
        elif unusable := sorted(
            self.model_fields_set & {"variable", "condition", "by", "part_of", "estimate"}
        ):
            raise ValueError(
                f"shares come from the survey by their categories, and cannot use {listing(unusable)}"
            )
        elif unknown := [name for name in self.labels if name not in self.categories]:
            raise ValueError(
                f"labels names {listing(unknown)}, and the categories are {listing(self.categories)}"
            )
        return self

    @property
    def parts(self) -> list["Indicator"]:
        """The indicators that are published: for shares a proportion of each category, and otherwise itself."""
        if self.categories is None:
            return [self]
        shared = self.model_dump(exclude_unset=True, exclude={"categories", "labels"})
        shared |= {
            "kind": "proportion",
            "part_of": self.id,
            "unit": self.unit if self.has_percent_unit else "%",
        }
        return [
            Indicator.model_validate(
                shared | {"id": f"{self.id}_{name}", "condition": own, "label": self._label_of(name)}
            )
            for name, own in self.categories.items()
        ]

    def _label_of(self, category: str) -> Text:
        texts = self.label or self.id, self.labels.get(category, category)
        return {
            language: ": ".join(in_language(text, language) for text in texts) for language in ("en", "id")
        }

    @property
    def conditions(self) -> list[Condition]:
        """All that its records are tested by."""
        return [*self.filter, *self.condition]

    @property
    def statistic(self) -> Statistic:
        return _STATISTICS.get(self.kind, "mean")

    @property
    def is_distributional(self) -> bool:
        return self.kind in DISTRIBUTIONAL

    @property
    def is_poverty(self) -> bool:
        return self.statistic.startswith("fgt")

    @property
    def is_labour(self) -> bool:
        return self.kind in ("unemployment_rate", "participation_rate")

    @property
    def has_denominator(self) -> bool:
        """Whether it is a share or multiple of something other than the population."""
        return self.is_labour or self.kind == "ratio"

    @property
    def is_rate(self) -> bool:
        return self.statistic not in AMOUNTS

    @property
    def is_automatic(self) -> bool:
        """Whether the choice of model is left to Kecil."""
        return self.models == "auto" and self.model is None

    @property
    def is_modelled(self) -> bool:
        return self.models != ["direct"]

    def names_model(self, *models: str) -> bool:
        return not {self.model, *(() if self.models == "auto" else self.models)}.isdisjoint(models)

    def may_fit(self, *models: str) -> bool:
        return self.models == "auto" or self.names_model(*models)

    @property
    def by_schooling_rule(self) -> bool:
        return self.kind == "mean_years_of_schooling" and not self.variable

    @property
    def depends_on_age(self) -> bool:
        """Whether Kecil works out each person's value, for those above an age."""
        return self.by_schooling_rule or self.is_labour

    @property
    def precision_keys(self) -> list[str]:
        """Those that are set, of the keys that say how precise finished estimates are."""
        return [
            key for key in ("standard_error", "variance", "rse", "interval", "margin") if getattr(self, key)
        ]

    @property
    def has_percent_unit(self) -> bool:
        texts = self.unit.values() if isinstance(self.unit, dict) else [self.unit or ""]
        return any(re.search(r"%|\bper ?cent|\bpersen|\bpct\b", text.casefold()) for text in texts)

    @property
    def published_scale(self) -> float:
        """100 for what is a fraction in the models, and percent in files and reports."""
        by_unit = self.kind in ("proportion", "ratio") and self.has_percent_unit
        return 100.0 if self.is_poverty or self.is_labour or self.kind == "bottom_share" or by_unit else 1.0
