"""Where a census counts the kinds of households, the survey's figures as if each sample had its area's mix of them.

Models are compared on these, and one that post-stratifies is checked against them. Held against the sample as it is,
the right figure for a rural area with an urban sample would look wrong.
"""

from dataclasses import replace

from kecil.schemas import columns as col
from kecil.schemas.errors import InputError

from ..estimators.alignment import AREA_KEYS, aligned
from ..estimators.candidate import ModelData
from ..estimators.fit import Fit
from ..estimators.multilevel.candidates import mix_effects
from ..estimators.registry import CANDIDATES

MIX = ".mix"  # of a record: how far its covariates put its value from that of its area's mix


def with_mix(data: ModelData) -> ModelData:
    try:
        effects = mix_effects(data)
    except InputError:  # the models that need the census will say what is wrong with it
        return data
    return (
        data
        if effects is None or data.sample is None
        else replace(data, sample=data.sample.assign(**{MIX: effects}))
    )


def comparable(data: ModelData, fit: Fit) -> ModelData:
    """With the direct estimates that this fit should agree with."""
    areas, sample = data.areas, data.sample
    if "surveyed" in fit.tables:
        direct = aligned(fit.tables["surveyed"], areas)["estimate"].where(areas[col.DIRECT].notna())
    elif sample is not None and MIX in sample and CANDIDATES[fit.model].census == "population":
        sums = (
            sample.assign(**{MIX: sample[MIX] * sample[col.WEIGHT]})
            .groupby(AREA_KEYS)[[MIX, col.WEIGHT]]
            .sum()
        )
        sums = areas[AREA_KEYS].join(sums, on=AREA_KEYS)
        size = areas[col.POPULATION].fillna(sums[col.WEIGHT]) if data.statistic == "total" else 1.0
        direct = areas[col.DIRECT] - size * sums[MIX] / sums[col.WEIGHT]
    else:
        return data
    return replace(data, areas=areas.assign(**{col.DIRECT: direct}))
