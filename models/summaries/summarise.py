"""The step after the gates: counts, aggregates and ranks over all regions."""

import zlib
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ...schemas import columns as col
from ...schemas.config import Config, Indicator
from ...schemas.outputs import AGGREGATE_COLUMNS, PLACE_COLUMNS, RANK_COLUMNS
from ..finishing.finish import FinishedRegion
from ..fit import Floats
from ..tables import Tables, stacked
from .aggregates import Wave, aggregate
from .ranks import all_ranks, public_ranks, standings

_KEYS = ["indicator", "area", "period"]
_WHOLE_NUMBERS = dict.fromkeys(PLACE_COLUMNS, "int64")


def summarise(
    tables: Tables,
    regions: Sequence[FinishedRegion],
    groups: pd.DataFrame,
    areas: pd.DataFrame,
    config: Config,
) -> Tables:
    """`tables` with counts in "estimates", and with "aggregates", "ranks" and "public_ranks"."""
    estimates = tables["estimates"]
    rows, parts = _with_details(tables, areas), []
    for indicator in config.indicator:
        for wave in _waves(indicator, rows, regions):
            stream = zlib.crc32(wave.rows["period"].iloc[0].encode())
            rng = np.random.default_rng([config.release.seed, stream])
            table, draws = aggregate(wave, groups, config, rng)
            table = table.assign(area=table["group"], **_counts(table, indicator.published_scale))
            columns = [*AGGREGATE_COLUMNS, "direct", "direct_se", "reason", "region"]
            parts.append({"aggregates": table[columns], **_ranks(wave, table, draws, rng)})
    scales = estimates["indicator"].map({each.id: each.published_scale for each in config.indicator})
    found = stacked(parts)
    if found["aggregates"]["estimate"].isna().all():
        del found["aggregates"]
    return {**tables, "estimates": estimates.assign(**_counts(rows, scales)), **found}


def _with_details(tables: Tables, areas: pd.DataFrame) -> pd.DataFrame:
    """The rows of a `Wave`, for every estimate."""
    direct = tables["direct"][[*_KEYS, "estimate", "se", "households"]]
    limits = tables.get("restrictions", pd.DataFrame(columns=[*_KEYS, "status"], dtype=str))
    details = [
        tables["weights"].drop(columns="region"),
        direct.rename(columns={"estimate": "direct", "se": "direct_se"}),
        limits[[*_KEYS, "status"]].rename(columns={"status": "limit"}),
        areas[[col.AREA, col.PERIOD, col.POPULATION]].set_axis(["area", "period", "population"], axis=1),
    ]
    rows = tables["estimates"]
    for table in details:
        rows = rows.merge(table, how="left")
    return rows


def _waves(indicator: Indicator, rows: pd.DataFrame, regions: Sequence[FinishedRegion]) -> Iterator[Wave]:
    own = [draws for region in regions for draws in region.draws if draws.indicator == indicator.id]
    keys = pd.MultiIndex.from_frame(pd.concat(draws.keys for draws in own))
    values = [row for draws in own for row in draws.values]  # views, so that a country's are copied only once
    sums = [region.psu_sums[indicator.id] for region in regions if indicator.id in region.psu_sums]
    psus = pd.concat(sums, ignore_index=True) if sums else None
    if psus is not None:
        psus[col.VALUE] *= indicator.published_scale
    for period, part in rows[rows["indicator"] == indicator.id].groupby("period"):
        places = keys.get_indexer(pd.MultiIndex.from_frame(part[["area", "period"]]))
        in_period = None if psus is None else psus[psus[col.PERIOD] == period]
        yield Wave(
            indicator, part.reset_index(drop=True), np.array([values[place] for place in places]), in_period
        )


def _counts(table: pd.DataFrame, scale: pd.Series | float) -> dict[str, pd.Series]:
    names = {"count": "estimate", "count_lower": "lower", "count_upper": "upper"}
    return {name: table[source] * table["persons"] / scale for name, source in names.items()}


def _ranks(wave: Wave, aggregates: pd.DataFrame, aggregate_draws: Floats, rng: np.random.Generator) -> Tables:
    """An area without an estimate has no rank, and takes no place."""
    known = ~np.isnan(wave.draws).any(axis=1) & wave.rows["estimate"].notna().to_numpy()
    if not known.any():
        return {}
    rows, draws, indicator = wave.rows[known].reset_index(drop=True), wave.draws, wave.indicator
    draws = draws if known.all() else draws[known]
    parents = (
        aggregates["group"].where((aggregates["level"] == "parent") & aggregates["estimate"].notna()).dropna()
    )
    place = rows["parent"].map(pd.Series(parents.index, parents.to_numpy()))
    # A total is always below its parent's, and a parent's only area is the parent.
    compared = place.notna() & rows["parent"].duplicated(keep=False) & (indicator.statistic != "total")
    place = place.fillna(0).to_numpy(dtype=np.intp)
    table = rows[_KEYS].assign(
        p_above_parent=pd.Series((draws > aggregate_draws[place]).mean(axis=1)).where(compared),
        p_above_threshold=np.nan
        if indicator.threshold is None
        else (draws > indicator.threshold).mean(axis=1),
    )
    estimate, shown = rows["estimate"].to_numpy(), (rows["status"] != "withheld").to_numpy()
    drawn = standings(draws, indicator.priority)
    found = {"ranks": table.join(all_ranks(estimate, drawn))}
    if shown.any():
        # The areas' probabilities together would show the figure of a withheld parent.
        chances = table["p_above_parent"].mask(aggregates["status"].to_numpy()[place] == "withheld")
        public = table.assign(p_above_parent=chances)[shown].reset_index(drop=True)
        found["public_ranks"] = public.join(
            public_ranks(estimate, draws, drawn, shown, indicator.priority, rng)
        )
    return {name: each[RANK_COLUMNS].astype(_WHOLE_NUMBERS) for name, each in found.items()}
