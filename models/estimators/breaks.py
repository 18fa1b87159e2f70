"""Terms that keep a panel model from taking an area's old territory for its new one."""

import pandas as pd

from kecil.schemas import columns as col
from kecil.schemas.tables.timeline import in_order


def break_terms(areas: pd.DataFrame) -> pd.DataFrame:
    """A column for each break, for a coefficient that is left free. The rows are those of `ModelData.areas`.

    A joint sample was dealt out among the parts, and cannot show how they differ. A free contrast between them takes
    that up, and leaves the sample to speak of their weighted mean alone. An area that was redrawn in an unknown way
    gets a free offset in the periods before.
    """
    terms = {}
    joint = areas.get(col.JOINT, pd.Series("", areas.index))
    for label, rows in areas[joint != ""].groupby(joint):
        shares = rows.groupby(col.AREA)[col.JOINT_SHARE].first()
        for part, share in shares.iloc[1:].items():
            terms[f"break[{part} of {label}]"] = ((areas[col.AREA] == part) - share).where(
                joint == label, 0.0
            )
    if col.REDRAWN in areas:
        periods = in_order(areas[col.PERIOD].unique())
        unexplained = areas[col.REDRAWN] & ~areas[col.AREA].isin(areas[col.AREA][joint != ""])
        for area, period in areas.loc[unexplained, [col.AREA, col.PERIOD]].to_numpy():
            before = areas[col.PERIOD].isin(periods[: periods.index(period)])
            terms[f"break[{area} in {period}]"] = (areas[col.AREA] == area) & before
    return pd.DataFrame(terms, areas.index, dtype=float)
