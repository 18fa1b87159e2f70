"""The sections of release.toml that decide what is fit to publish."""

from typing import Self

from pydantic import Field, model_validator

from .base import Section


class Quality(Section):
    reliable_rse: float = Field(default=25, gt=0)
    caution_rse: float = Field(default=50, gt=0)
    min_sample_size: int = Field(default=10, ge=0)  # for any direct figure that is shown

    @model_validator(mode="after")
    def _bands_are_ordered(self) -> Self:
        if self.reliable_rse > self.caution_rse:
            raise ValueError("reliable_rse must not be above caution_rse")
        return self


class Gates(Section):
    pass


class Benchmark(Section):
    pass
