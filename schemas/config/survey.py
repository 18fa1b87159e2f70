"""The [survey] section of release.toml."""

from typing import Literal

from pydantic import Field, PositiveFloat

from .base import CodeColumn, InputPath, Section
from .conditions import LabourRules, Several
from .indicator import PovertyLine
from .sources import CodeColumns, LayoutName, with_defaults


class SurveyColumns(CodeColumns):
    weight: str | None = Field(
        default=None, description="The sampling weight. Required, unless `self_weighting` is set."
    )
    stratum: str | None = Field(default=None, description="The stratum.")
    psu: str | None = Field(
        default=None,
        description="The PSU; numbers may restart in each stratum. Without it, households count as drawn singly.",
    )
    household_size: str | None = Field(
        default=None, description="Makes indicators per person: a household's weight is multiplied by it."
    )
    unit: str | None = Field(default=None, description="The id that links a record to the census.")
    period: str | None = Field(default=None, description="The period, where one file holds several.")
    urban_rural: str | None = Field(default=None, description="1 urban, 2 rural; for poverty lines.")

    # Keys that join files, and what is known of persons
    household: CodeColumn | None = Field(
        default=None,
        description="The household's key, or the columns that make it up; it may restart in each PSU. It joins files, "
        "and [marks a file of members](inputs.md#households-and-members).",
    )
    person: str | None = Field(
        default=None, description="The key of a household's member. A file with it holds persons."
    )
    person_weight: str | None = Field(
        default=None, description="The weight in person files, if not `weight`."
    )
    relation: str | None = Field(default=None, description="1 for the head of household.")
    age: str | None = Field(default=None, description="In years.")
    attendance: str | None = Field(
        default=None,
        description="School attendance; this and the next three give [years of "
        "schooling](inputs.md#years-of-schooling).",
    )
    school_level: str | None = Field(default=None, description="The highest level attended.")
    grade: str | None = Field(default=None, description="The highest grade at that level; 8 means completed.")
    certificate: str | None = Field(default=None, description="The highest certificate.")


class Replicates(Section):
    prefix: str = Field(min_length=1, description='`"repw"` for the columns `repw1`, `repw2` and so on.')
    method: Literal["bootstrap", "jackknife", "brr"] = Field(description="How they were made.")
    scale: PositiveFloat | None = Field(
        default=None,
        description="Multiplies the sum of the replicates' squared deviations, in place of the method's own factor.",
    )


class SurveyFiles(Section):
    files: Several[InputPath] = Field(default=[], description="The microdata.")
    layout: LayoutName | None = Field(
        default=None, description="A [built-in wave](inputs.md#layouts), or the path of your own layout file."
    )
    columns: SurveyColumns = Field(
        default=SurveyColumns(),
        description='What the columns hold. An entry overrides the layout\'s, and `""` switches it off.',
    )
    constants: dict[str, int | float | str] = Field(
        default={},
        description="Keys of `columns` that have one value and are not in the files, as in `{ province = 32 }`.",
    )
    self_weighting: bool = Field(default=False, description="The survey has no weights.")
    relative_weights: bool = Field(
        default=False, description="The weights are not meant to add up to the population."
    )
    divide_weights: dict[str, PositiveFloat] = Field(
        default={},
        description='By file, as in `{ "round2.csv" = 10000 }`, for weights with implied decimals or stacked rounds.',
    )
    replicates: Replicates | None = Field(
        default=None,
        description="[Replicate weights](inputs.md#replicate-weights), which then give the errors.",
    )
    variables: dict[str, str] = Field(
        default={},
        description='Names for indicators to use, as in `{ expenditure = "EXP_CAP" }`, where waves differ.',
    )
    education_codes: LayoutName | None = Field(
        default=None, description="The layout whose school levels apply, where the wave's own are not known."
    )
    labour: LabourRules = Field(
        default={},
        description="The answers that make a person [employed or unemployed](labour.md#who-counts). Each list "
        "replaces the layout's, and one of its conditions is enough.",
    )
    poverty_line: PovertyLine | None = Field(default=None, description="For the indicators that give none.")
    area_lookup: InputPath | None = Field(
        default=None, description="A table with the columns `psu` and `area`."
    )
    crosswalk: InputPath | None = Field(
        default=None, description="A table that [recodes areas](area-tables.md#geography)."
    )


class SurveyWave(SurveyFiles):
    """A wave takes from `[survey]` what it does not set."""

    period: int = Field(description="The wave's period.")
    files: Several[InputPath] = Field(min_length=1, description="The wave's microdata.")


class Survey(SurveyFiles):
    waves: list[SurveyWave] = Field(default=[], description="The files of each period.")
    lonely_psu: Literal["adjust", "certainty", "fail"] = Field(
        default="adjust",
        description="For a stratum with one PSU: add the square of its total to the variance, add nothing, or stop.",
    )
    constant_prices: bool = Field(
        default=False,
        description="Amounts are at one period's prices, so the same poverty lines serve all periods.",
    )
    empty_weights: Literal["fail", "drop"] = Field(
        default="fail", description='`"drop"` leaves records without a weight out, with a count.'
    )
    empty_areas: Literal["fail", "keep"] = Field(
        default="fail",
        description='`"keep"` leaves records without an area, or whose PSU `area_lookup` lacks, in the design and '
        "in no area.",
    )

    @property
    def by_period(self) -> dict[str, SurveyFiles]:
        """The waves with the section's defaults; or the section itself, under an empty period."""
        return {str(wave.period): self._completed(wave) for wave in self.waves} or {"": self}

    def _completed(self, wave: SurveyWave) -> SurveyFiles:
        """A wave's own column stands over the section's constant, and its own constant over the section's column."""
        merged: SurveyWave = with_defaults(
            wave.model_copy(update={"poverty_line": None, "replicates": None}), self
        )
        fixed = [*wave.constants, *(["weight"] if wave.self_weighting else [])]
        inherited = [
            role for role in fixed if getattr(self.columns, role, None) and not getattr(wave.columns, role)
        ]
        weighted = wave.columns.weight or "weight" in wave.constants
        own = {
            "poverty_line": wave.poverty_line or self.poverty_line,
            "replicates": wave.replicates or self.replicates,
            "columns": merged.columns.model_copy(update=dict.fromkeys(inherited)),
            "constants": {
                role: value
                for role, value in merged.constants.items()
                if role in wave.constants or not (getattr(wave.columns, role, None) or role in fixed)
            },
            "self_weighting": wave.self_weighting or (self.self_weighting and not weighted),
        }
        return merged.model_copy(update=own)
