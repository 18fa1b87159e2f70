"""Variances from replicate weights, for many domains at once."""

import numpy as np

from ..fit import Codes, Floats
from .linearisation import sums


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
