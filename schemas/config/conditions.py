"""Declarative conditions and recipes. They are data, and are never evaluated as code."""

from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from .base import Section

Item = TypeVar("Item")


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


# A list, or its only item without the brackets.
Several = Annotated[list[Item], BeforeValidator(_as_list)]


class Condition(Section):
    column: str
    one_of: Several[float | str] | None = Field(default=None, alias="in", min_length=1)
    not_in: Several[float | str] | None = Field(default=None, min_length=1)
    min: float | None = None
    max: float | None = None
    of: Literal["head", "any_member"] | None = None  # whose answer decides for the whole household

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


class Recipe(Section):
    """How the rows of an area (villages, usually) become one number. Listed columns are added up."""

    share: Several[Condition] | None = Field(default=None, min_length=1)
    sum: Several[str] | None = Field(default=None, min_length=1)
    mean: Several[str] | None = Field(default=None, min_length=1)
    rate: Several[str] | None = Field(default=None, min_length=1)
    per: Several[str] | None = Field(default=None, min_length=1)  # columns, or "family" or "person"
    times: PositiveFloat = 1

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if [self.share, self.sum, self.mean, self.rate].count(None) != 3:
            raise ValueError("a recipe needs exactly one of share, sum, mean and rate")
        if (self.rate is None) != (self.per is None):
            raise ValueError('rate and per go together, as in { rate = "R710", per = "family" }')
        return self
