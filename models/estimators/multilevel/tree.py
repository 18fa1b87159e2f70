"""Gaussian effects nested in one another, integrated out from the leaves up and drawn from the root down.

What the data say about a node's values over T periods is held as exp(shift'x - x'precision x / 2). Every matrix is
T x T, so the cost is linear in the number of nodes.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ..fit import Codes, Floats

_FEW_GROUPS = 40  # up to so many, a dense product is quicker than a sparse one


class Nesting:
    """Which of `count` groups each member belongs to."""

    def __init__(self, group: Codes, count: int) -> None:
        self.group, self.count = group, count
        members = np.arange(len(group))
        self._matrix = csr_array((np.ones(len(group)), (group, members)), shape=(count, len(group)))

    def sum(self, values: NDArray[Any]) -> Floats:
        if values.size == len(self.group):
            totals: NDArray[Any] = np.bincount(self.group, values.ravel(), self.count)
        else:
            totals = self._matrix @ values.reshape(len(values), -1)
        return totals.reshape(self.count, *values.shape[1:])

    def weighted_sum(self, weights: Floats, values: Floats) -> Floats:
        """The sum of weights (members, T, T) times values (members, T, any number)."""
        if weights.shape[-1] > 1 or self.count > _FEW_GROUPS:
            return self.sum(times(weights, values))
        dense = np.zeros((self.count, len(self.group)))
        dense[self.group, np.arange(len(self.group))] = weights.ravel()
        return (dense @ values[:, 0])[:, None]

    def spread(self, values: Floats) -> Floats:
        """Give each member its group's values."""
        return values.take(self.group, axis=0)


class TreeMessage(NamedTuple):
    """precision (nodes, T, T) and shift (nodes, T, 1), with the log of the constant factor over all nodes."""

    precision: Floats
    shift: Floats
    log_constant: float

    def summed(self, nesting: Nesting) -> "TreeMessage":
        return TreeMessage(nesting.sum(self.precision), nesting.sum(self.shift), self.log_constant)

    def about(self, centre: Floats) -> "TreeMessage":
        """The same information, on the departure from `centre`."""
        pull = times(self.precision, centre)
        constant = self.log_constant + float(np.vdot(centre, self.shift - pull / 2))
        return TreeMessage(self.precision, self.shift - pull, constant)


class Effects:
    """A zero-mean effect on each node, with covariance `prior`, given the message `below` about the node."""

    def __init__(self, below: TreeMessage, prior: Floats) -> None:
        self.below = below
        self._inverse, self._log_determinant = invert(
            identity(prior.shape[-1]) + times(below.precision, prior)
        )
        self.covariance = times(prior, self._inverse)
        gain = np.vdot(below.shift, times(self.covariance, below.shift))
        self.log_constant = below.log_constant + float(gain - self._log_determinant.sum()) / 2

    def upwards(self) -> TreeMessage:
        """The message about what the node inherits, with its own effect integrated out."""
        precision, shift = times(self._inverse, self.below.precision), times(self._inverse, self.below.shift)
        return TreeMessage(precision, shift, self.log_constant)

    def draw(self, explained: Floats, rng: np.random.Generator) -> Floats:
        """The effects (nodes, T, draws), given the part of the shift that all else explains in each draw."""
        return self.given(self.below.shift - explained, rng.standard_normal(explained.shape))

    def given(self, shift: Floats, noise: Floats) -> Floats:
        """The same, from the `shift` that is left and standard normal `noise`."""
        return times(self.covariance, shift) + times(_root(self.covariance), noise)

    def log_evidence(self, shift: Floats) -> Floats:
        """(nodes, draws): the log likelihood of this prior, but for terms that no prior changes."""
        return (
            np.sum(shift * times(self.covariance, shift), axis=1) - self._log_determinant.reshape(-1, 1)
        ) / 2


def times(left: Floats, right: Floats) -> Floats:
    """A product of stacked matrices. With one period they are scalars, for which matmul is slow."""
    return left * right if left.shape[-1] == 1 else left @ right


def identity(size: int) -> Floats | float:
    return 1.0 if size == 1 else np.eye(size)


def quadratic_sum(columns: Floats, weights: Floats) -> Floats:
    """The sum over the nodes of columns' weights columns, where the weights are positive semidefinite."""
    size = columns.shape[2]
    if weights.shape[-1] == 1:  # the product of a matrix with itself takes half the work
        rooted = (np.sqrt(weights) * columns).reshape(-1, size)
        return rooted.T @ rooted
    return columns.reshape(-1, size).T @ (weights @ columns).reshape(-1, size)


def invert(matrices: Floats) -> tuple[Floats, Floats]:
    """The inverses, and the logs of the determinants."""
    if matrices.shape[-1] == 1:
        return 1 / matrices, np.log(matrices)
    return np.linalg.inv(matrices), np.linalg.slogdet(matrices)[1]


def _root(covariance: Floats) -> Floats:
    if covariance.shape[-1] == 1:
        return np.sqrt(covariance)
    # An effect that hardly changes over time has a covariance that is singular but for rounding.
    floor = 1e-10 * np.trace(covariance, axis1=-2, axis2=-1)[..., None, None] + 1e-300
    return np.linalg.cholesky(covariance + floor * np.eye(covariance.shape[-1]))
