"""Declarative conditions and recipes. They are data, and are never evaluated as code."""

from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from .base import Identifier, Section

Item = TypeVar("Item")


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


# A list, or its only item without the brackets.
Several = Annotated[list[Item], BeforeValidator(_as_list)]


class Condition(Section):
    """All conditions of a list must hold. Nothing is evaluated as code."""

    column: str = Field(
        description="A column, a key of `survey.columns`, or a layout's variable (`expenditure`, `sex`, `industry`, "
        "`work_status`)."
    )
    one_of: Several[float | str] | None = Field(
        default=None,
        alias="in",
        min_length=1,
        description="The values that meet it. Texts match in any letter case, and may be value labels.",
    )
    not_in: Several[float | str] | None = Field(
        default=None, min_length=1, description="The values that do not."
    )
    min: float | None = Field(default=None, description="The least value, inclusive.")
    max: float | None = Field(default=None, description="The greatest value, inclusive.")
    of: Literal["head", "any_member"] | None = Field(
        default=None,
        description="Whose answer decides for the whole household. An empty answer then fails the condition.",
    )

    model_config = Section.model_config | {"validate_by_name": True, "serialize_by_alias": True}

    @model_validator(mode="after")
    def _tests_something(self) -> Self:
        bounded = self.min is not None or self.max is not None
        if not bounded and self.one_of is None and self.not_in is None:
            raise ValueError("a condition needs in, not_in, min or max")
        if bounded and self.on_text:
            raise ValueError("min and max cannot be combined with texts under in or not_in")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min must not be above max")
        return self

    @property
    def on_text(self) -> bool:
        return any(isinstance(value, str) for value in (self.one_of or []) + (self.not_in or []))


# Named sets of conditions, of which each record meets one.
Partition = Annotated[
    dict[Identifier, Annotated[Several[Condition], Field(min_length=1)]], Field(min_length=2, max_length=24)
]

# The answers that decide a person's place in the labour force. In each list, one condition that holds is enough.
LabourRules = dict[Literal["employed", "seeking", "not_seeking"], Several[Condition]]


class Recipe(Section):
    """One of the first four keys turns an area's rows into a number. Listed columns are added up."""

    share: Several[Condition] | None = Field(
        default=None, min_length=1, description="The share of rows that meet the conditions."
    )
    sum: Several[str] | None = Field(default=None, min_length=1, description="The sum of these columns.")
    mean: Several[str] | None = Field(default=None, min_length=1, description="Their mean over the rows.")
    rate: Several[str] | None = Field(default=None, min_length=1, description="Their sum, divided by `per`.")
    per: Several[str] | None = Field(
        default=None,
        min_length=1,
        description='`"family"`, `"person"` (which needs `columns.population`) or columns.',
    )
    where: Several[Condition] = Field(
        default=[],
        description="With `sum`: only the rows that meet these conditions, such as urban villages.",
    )
    times: PositiveFloat = Field(default=1, description="Multiplies the result.")

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if [self.share, self.sum, self.mean, self.rate].count(None) != 3:
            raise ValueError("a recipe needs exactly one of share, sum, mean and rate")
        if (self.rate is None) != (self.per is None):
            raise ValueError('rate and per go together, as in { rate = "R710", per = "family" }')
        if self.where and self.sum is None:
            raise ValueError("where goes with sum alone")
        return self

    @property
    def conditions(self) -> list[Condition]:
        return self.share or self.where
