"""How far each area's households lie from one another, which the nested error model takes to be equal everywhere."""

import numpy as np
import pandas as pd

from ..fit import Floats
from .records import Records

_HELD_AT = 0.95  # a quantile, so that a few extreme records cannot make an area look different


def area_spreads(records: Records, errors: Floats) -> pd.DataFrame:
    """By area: `spread`, the mean absolute deviation within PSUs over that of all areas, and `spread_se`."""
    psu = pd.factorize(records.psu * len(records.areas) + records.area)[0]
    size = np.bincount(psu)[psu]
    has_peers = size > 1
    freedom = 1 - 1 / size[has_peers]
    distance = np.abs(errors - np.bincount(psu, errors)[psu] / size)[has_peers] / np.sqrt(freedom)
    if not distance.any():
        return pd.DataFrame(columns=["spread", "spread_se"], dtype=float)
    distance = np.minimum(distance, np.quantile(distance[distance > 0], _HELD_AT))
    spread, (area, areas) = distance / distance.mean(), pd.factorize(records.area[has_peers])
    mean = np.bincount(area, spread) / np.bincount(area)
    se = spread.std(ddof=1) / np.sqrt(np.bincount(area, freedom))
    return pd.DataFrame({"spread": mean, "spread_se": se}, records.areas[areas])
