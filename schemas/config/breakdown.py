"""A [[breakdown]] of release.toml, and the rules that tie it to the indicators."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Self

from pydantic import Field, model_validator

from ..errors import listing, suggestion
from .base import Identifier, Section, Text
from .conditions import Condition, Partition
from .indicator import Indicator


class Breakdown(Section):
    id: Identifier = Field(description="The name by which an indicator's `by` asks for it.")
    groups: Partition = Field(
        description="Each group's conditions. They must put every record in exactly one group."
    )
    population: dict[str, str] = Field(
        default={},
        description="For each group, the auxiliary column that counts it. Without them, a `[census]` that has the "
        "conditions' columns counts the groups; otherwise their shares are estimated.",
    )
    label: Text | None = Field(default=None, description="Its published name.")
    labels: dict[str, Text] = Field(default={}, description="The groups' published names.")

    @model_validator(mode="after")
    def _names_its_groups(self) -> Self:
        for key, names in (("population", self.population), ("labels", self.labels)):
            if unknown := [name for name in names if name not in self.groups]:
                raise ValueError(f"{key} names {listing(unknown)}, and the groups are {listing(self.groups)}")
        if self.population and (lacking := [name for name in self.groups if name not in self.population]):
            raise ValueError(f"population has no column for {listing(lacking)}. Give one for every group")
        if len(set(self.population.values())) < len(self.population):
            raise ValueError("population names one column for two groups. Give each its own")
        return self


class ByGroup(Indicator):
    """An indicator as it is read for one breakdown: its records must answer the groups' conditions too."""

    whole: Indicator
    breakdown: Breakdown

    @classmethod
    def of(cls, whole: Indicator, breakdown: Breakdown) -> Self:
        keys = dict(whole) | {"id": f"{whole.id} by {breakdown.id}", "unit_covariates": [], "by": []}
        return cls.model_construct(whole.model_fields_set, **keys, whole=whole, breakdown=breakdown)

    @property
    def conditions(self) -> list[Condition]:
        return [*super().conditions, *(each for own in self.breakdown.groups.values() for each in own)]


def by_group(indicators: Sequence[Indicator], breakdowns: Sequence[Breakdown]) -> list[ByGroup]:
    return [ByGroup.of(each, own) for each in indicators for own in breakdowns if own.id in each.by]


def breakdown_problems(indicators: Sequence[Indicator], breakdowns: Sequence[Breakdown]) -> Iterator[str]:
    ids = Counter(each.id for each in breakdowns)
    for name, count in ids.items():
        if count > 1:
            yield f'{count} breakdowns have the id "{name}". Give each its own.'
    for indicator in indicators:
        for name in indicator.by:
            if name not in ids:
                yield (
                    f'indicator "{indicator.id}": by names "{name}", which is no [[breakdown]]\'s id.'
                    f"{suggestion(name, ids)}"
                )
