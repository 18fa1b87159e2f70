"""A stratified cluster design, and the variances of many domains under it, in time linear in the records."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from kecil.models.estimators.arguments import numbers, require_labels
from kecil.models.estimators.fit import Codes, Floats
from kecil.schemas.columns import WHOLE
from kecil.schemas.errors import InputError, listing


def sums(group: Codes, values: Floats, groups: int = 0) -> Floats:
    return np.bincount(group, values, groups).astype(float, copy=False)


def pair_codes(first: Codes, second: Codes) -> tuple[Codes, Codes, Codes]:
    """Number the distinct pairs. Return each row's pair, and each pair's two members."""
    width = int(second.max(initial=0)) + 1
    codes, pairs = pd.factorize(first.astype(np.int64) * width + second)
    return codes, pairs // width, pairs % width


@dataclass(frozen=True)
class Stage:
    """One stage of sampling: members (PSUs) drawn within groups (strata), or records within PSUs."""

    member: Codes  # (records,)
    group_of_member: Codes  # (members,)
    factor: Floats  # (groups,): the finite population correction, 1 with replacement

    @property
    def sizes(self) -> Codes:
        return np.bincount(self.group_of_member)

    def variance(self, linearised: Floats, domain: Codes, domains: int, lonely_adds_square: bool) -> Floats:
        """Sum n/(n-1) times the squared deviations of member totals, where n counts all of a group's members,
        also those outside the domain. A group of one has no deviation: it adds its total squared, or nothing."""
        cell, cell_member, cell_domain = pair_codes(self.member, domain)
        totals = np.bincount(cell, linearised)
        block, block_group, block_domain = pair_codes(self.group_of_member[cell_member], cell_domain)
        n = self.sizes[block_group]
        mean = np.bincount(block, totals) / n
        squares = np.bincount(block, (totals - mean[block]) ** 2) + (n - np.bincount(block)) * mean**2
        terms = np.where(n > 1, squares * n / np.maximum(n - 1, 1), mean**2 * lonely_adds_square)
        return sums(block_domain, terms * self.factor[block_group], domains)


def replicate_variance(
    weight: Floats,
    deviation: Floats,
    x: Floats | None,
    domain: Codes,
    domains: int,
    replicates: list[tuple[Floats, float]],
) -> Floats:
    """sum_r c_r (t_r - t)^2, where t_r is the estimate t under the r-th weights (Wolter 2007, chapters 3 to 5).

    For a ratio t = sum w y / sum w x, `deviation` is y - t x. For a total it is y, and `x` is None. A replicate
    that leaves nothing of a domain's denominator has no estimate, and adds nothing.
    replicates: each one's weights, and its multiplier c_r.
    """
    variance = np.zeros(domains)
    for own, scale in replicates:
        change = sums(domain, (own - weight) * deviation, domains)
        if x is not None:
            size = sums(domain, own * x, domains)
            change = np.divide(change, size, out=np.zeros(domains), where=size > 0)
        variance += scale * change**2
    return variance


@dataclass(frozen=True)
class SurveyDesign:
    weight: Floats
    stratum: Codes  # of each record
    psu: Codes  # of each record; a label used in two strata is two PSUs
    stages: tuple[Stage, ...]
    lonely_strata: list[str]  # those with one PSU, unless it is the only one there is


def survey_design(
    data: pd.DataFrame,
    area: str,
    weight: str,
    stratum: str | None,
    psu: str | None,
    psus_in_stratum: str | None = None,
    units_in_psu: str | None = None,
) -> SurveyDesign:
    weights = numbers(data, weight, area)
    if (bad := ~(weights >= 0)).any():
        raise InputError(
            f'Column "{weight}" is empty or negative in rows {listing(np.flatnonzero(bad) + 1)} '
            f"(areas {listing(data[area][bad])}). Give each record its weight, or remove those rows."
        )
    for column in (stratum, psu):
        if column is not None:
            require_labels(data, column)
    records = np.arange(len(data))
    strata, labels = (
        pd.factorize(data[stratum]) if stratum else (np.zeros_like(records), ["the whole sample"])
    )
    psus, stratum_of_psu, _ = pair_codes(strata, pd.factorize(data[psu])[0] if psu else records)

    first = _sampling_fraction(data, area, psus_in_stratum, strata, np.bincount(stratum_of_psu))
    first[[str(label).startswith(WHOLE) for label in labels]] = 1.0
    stages = [Stage(psus, stratum_of_psu, 1 - first)]
    if units_in_psu is not None:
        if psus_in_stratum is None:
            raise InputError(
                "units_in_psu corrects the second stage. Give psus_in_stratum for the first too."
            )
        second = _sampling_fraction(data, area, units_in_psu, psus, np.bincount(psus))
        stages.append(Stage(records, psus, first[stratum_of_psu] * (1 - second)))
    lonely = np.flatnonzero((stages[0].sizes == 1) & (first < 1))
    return SurveyDesign(weights, strata, psus, tuple(stages), sorted(str(labels[i]) for i in lonely))


def _sampling_fraction(
    data: pd.DataFrame, area: str, column: str | None, group: Codes, drawn: Codes
) -> Floats:
    if column is None:
        return np.zeros(len(drawn))
    counts = numbers(data, column, area)
    population = np.empty(len(drawn))
    population[group] = counts
    if (bad := (counts != population[group]) | ~(counts >= drawn[group])).any():
        raise InputError(
            f'Column "{column}" must be a population count, not a fraction or factor: the same throughout its '
            f"group, and no less than the number sampled. It is not in areas {listing(data[area][bad])}."
        )
    return drawn / population
