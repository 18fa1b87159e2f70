"""Taylor variances of many domains at once, in time linear in the records."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..fit import Codes, Floats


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
