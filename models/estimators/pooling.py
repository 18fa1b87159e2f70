"""The areas' distributions in every draw, from which any set of areas gets the statistic of its pooled people."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..prepare.survey.statistics import Ranked, value_and_influence
from .fit import Codes, Floats


def second_order(moves: Floats) -> Floats:
    """(..., 6, draws) from two variables (..., 2, draws): a constant, both, their squares and their product."""
    first, second = moves[..., 0, :], moves[..., 1, :]
    return np.stack([np.ones_like(first), first, second, first**2, second**2, first * second], axis=-2)


@dataclass(frozen=True)
class Distributions:
    """In each draw, a row's shares of the classes with these `amounts` are second_order(moves)' basis.

    basis: (rows, 6, classes). moves: (rows, 2, draws), the level and the spread, standardised.
    beyond: (rows, draws), what the statistic has that the distribution does not: misfit, and a small area's chance.
    """

    amounts: Floats
    basis: Floats
    moves: Floats
    beyond: Floats

    @property
    def least(self) -> float:
        """Where a statistic lies at 0, as with many amounts of 0, `beyond` must not take it lower."""
        return 0.0 if self.amounts[0] >= 0 else -np.inf

    def take(self, rows: Codes) -> "Distributions":
        return Distributions(self.amounts, self.basis[rows], self.moves[rows], self.beyond[rows])


def of_pooled_people(statistic: str, parts: Iterable[tuple[Distributions, Floats]]) -> Floats:
    """Draws of the statistic of several regions' rows, each with its share of the people."""
    amounts, people, beyond, least = [], [], np.zeros(1), 0.0
    for part, share in parts:
        terms = second_order(part.moves) * share.astype(part.moves.dtype)[:, None, None]
        people.append(terms.reshape(-1, terms.shape[2]).T @ part.basis.reshape(-1, len(part.amounts)))
        amounts.append(part.amounts)
        beyond, least = beyond + share @ part.beyond, min(least, part.least)
    order = np.argsort(np.concatenate(amounts), kind="stable")
    ranked = Ranked.of_classes(
        np.concatenate(amounts)[order], np.hstack(people)[:, order].clip(0).astype(float)
    )
    return (value_and_influence(statistic, ranked)[0] + beyond).clip(least)
