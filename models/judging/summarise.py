"""Counts, aggregates and ranks over all regions, and which of them are secret."""

import zlib
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from kecil.schemas import columns as col
from kecil.schemas.config import Config, Indicator
from kecil.schemas.outputs import AGGREGATE_COLUMNS, PLACE_COLUMNS, RANK_COLUMNS
from kecil.schemas.wording.message import Message, encoded

from ..estimators.fit import Floats
from ..finishing.finish import FinishedRegion
from ..finishing.joint import in_any_part
from ..finishing.restrictions import restriction_notes
from ..finishing.tables import Tables, labelled, note_table, stacked
from .aggregates import Wave, aggregate, members_of
from .breakdowns import Breakdowns, as_parts
from .ranks import parent_ranks, ranks
from .recovery import disclosing
from .series import aggregate_changes, breaks
from .status import held_back, statuses

_KEYS = ["indicator", "area", "period"]
_WHOLE_NUMBERS = dict.fromkeys(PLACE_COLUMNS, "int64")


def summarise(
    tables: Tables,
    regions: Sequence[FinishedRegion],
    groups: pd.DataFrame,
    areas: pd.DataFrame,
    config: Config,
) -> Tables:
    """`tables` with counts in "estimates", and with "aggregates", "ranks" and "public_ranks". Estimates that would
    give a few households away beside the others are withheld, and added to "restrictions"; so are those that the
    office holds back."""
    rows, parts = _with_details(tables, areas), []
    rows["held"] = in_any_part(held_back(rows, config), rows, rows["indicator"], rows["period"])
    indicators = {each.id: each for each in config.indicator}
    # One share follows from the others, and so do the labour rates that were worked out from them.
    families = {name: each.part_of or name for name, each in indicators.items()}
    families |= {rate: shares for region in regions for rate, shares in region.follows.items()}
    together = [rows["indicator"].map(families), rows["area"], rows["period"]]
    rows["held"] = rows["held"].groupby(together).transform("any")
    of_groups = as_parts(tables["breakdowns"], rows) if "breakdowns" in tables else rows[:0].assign(whole="")
    every = pd.concat([rows.assign(whole=rows["indicator"]), *[of_groups] * bool(len(of_groups))])
    members = {
        (name, period): members_of(indicators[whole], part, groups).assign(secret=False)
        for (whole, name, period), part in every.groupby(["whole", "indicator", "period"])
    }
    exposed = _protect(every, members, pd.concat(region.exposures for region in regions), config)
    of_groups.loc[exposed[of_groups.index], "limit"] = "withheld"
    breakdowns = Breakdowns(
        of_groups, members, [each for region in regions for each in region.groups], config
    )
    secret = rows["limit"] == "withheld"
    exposed = (exposed[rows.index] | secret).groupby(together).transform("any") & ~secret
    exposed = in_any_part(exposed, rows, rows["indicator"], rows["period"])
    # Only now: the figures of other areas must be safe even if a reader works out one that is held back.
    rows.loc[exposed | rows["held"], "limit"] = "withheld"
    rows[["status", "reason"]] = statuses(rows, config.quality, config.indicator)
    for indicator in config.indicator:
        series = []
        for period, wave in _waves(indicator, rows, regions):
            rng = np.random.default_rng([config.release.seed, zlib.crc32(period.encode())])
            table, draws = aggregate(wave, members[indicator.id, period], config, rng)
            table = table.assign(area=table["group"], **_counts(table, indicator.published_scale))
            series.append((table, draws))
            parts.append(breakdowns.of(wave, table, draws))
            columns = [*AGGREGATE_COLUMNS, "direct", "direct_se", "reason", "region"]
            parts.append(
                {"aggregates": table[columns].join(parent_ranks(table, draws)), **_ranks(wave, table, draws)}
            )
        own = (each for region in regions for each in region.draws if each.indicator == indicator.id)
        parts.append(aggregate_changes(series, any(each.are_textbook for each in own), groups, areas))
    parts.append(breaks(areas))
    scales = rows["indicator"].map({name: each.published_scale for name, each in indicators.items()})
    estimates = rows[tables["estimates"].columns.drop("limit")].assign(**_counts(rows, scales))
    parts += _restricted(rows[exposed], Message("exposed_by_others"))
    parts += _restricted(rows[rows["held"]], Message("held_by_office"))
    found = stacked([tables | {"estimates": estimates, "breakdowns": pd.DataFrame()}, *parts])
    if "restrictions" in found:  # a later one is the stricter
        found["restrictions"] = found["restrictions"].drop_duplicates(_KEYS, keep="last", ignore_index=True)
    if found["aggregates"]["estimate"].isna().all():
        del found["aggregates"]
    return found


def _protect(
    rows: pd.DataFrame, members: dict[tuple[str, str], pd.DataFrame], exposures: pd.DataFrame, config: Config
) -> pd.Series:
    """Mark the `secret` aggregates in `members`, and return the further `rows` that must be secret."""
    exposed = pd.Series(False, rows.index)
    totals = [each.id for each in config.indicator if each.statistic == "total"]
    rows = rows.assign(secret=rows["limit"] == "withheld", is_total=rows["whole"].isin(totals))
    for (_, period), lots in exposures.groupby(["variable", col.PERIOD]) if len(exposures) else ():
        names = list(lots["indicator"].unique())
        own = rows[rows["indicator"].isin(names) & (rows["period"] == period)]
        sums = pd.concat([members[name, period] for name in names], ignore_index=True)
        # An aggregate that lacks an estimate tells nothing.
        lacking = (sums["estimate"].isna() & (sums["share"] != 0)) | sums["share"].isna()
        claim = sums.groupby(["number", "indicator"]).ngroup()
        sums = sums.assign(number=claim, size=sums["size"].mask(lacking.groupby(claim).transform("any"), 0))
        refused, secret = disclosing(own, sums, lots, config.quality.min_sample_size)
        exposed[own.index] = refused & ~own["secret"]
        for name in names:
            members[name, period]["secret"] = secret[claim[sums["indicator"] == name]]
    return exposed


def _restricted(withheld: pd.DataFrame, reason: Message) -> Iterator[Tables]:
    for (indicator, region), rows in withheld.groupby(["indicator", "region"]):
        table = rows[["area", "period", "status"]].assign(reason=reason, message=encoded(reason))
        notes = note_table("finishing", restriction_notes(table))
        yield labelled({"restrictions": table, "notes": notes}, indicator, region)


def _with_details(tables: Tables, areas: pd.DataFrame) -> pd.DataFrame:
    """The rows of a `Wave`, for every estimate."""
    direct = tables["direct"][[*_KEYS, "estimate", "se"]]
    details = [
        tables["weights"].drop(columns="region"),
        direct.rename(columns={"estimate": "direct", "se": "direct_se"}),
        areas[[col.AREA, col.PERIOD, col.POPULATION]].set_axis(["area", "period", "population"], axis=1),
        areas.filter([col.AREA, col.PERIOD, col.JOINT]).rename(
            columns={col.AREA: "area", col.PERIOD: "period"}
        ),
    ]
    rows = tables["estimates"]
    for table in details:
        rows = rows.merge(table, how="left")
    return rows


def _waves(
    indicator: Indicator, rows: pd.DataFrame, regions: Sequence[FinishedRegion]
) -> Iterator[tuple[str, Wave]]:
    own = [draws for region in regions for draws in region.draws if draws.indicator == indicator.id]
    keys = pd.MultiIndex.from_frame(pd.concat(draws.keys for draws in own))
    values = [row for draws in own for row in draws.values]  # views, so that a country's are copied only once
    sums = [region.psu_sums[indicator.id] for region in regions if indicator.id in region.psu_sums]
    psus = pd.concat(sums, ignore_index=True) if sums else None
    if psus is not None and not indicator.is_distributional:
        psus[col.VALUE] *= indicator.published_scale
    for period, part in rows[rows["indicator"] == indicator.id].groupby("period"):
        places = keys.get_indexer(pd.MultiIndex.from_frame(part[["area", "period"]]))
        in_period = None if psus is None else psus[psus[col.PERIOD] == period]
        draws = np.array([values[place] for place in places])
        people = []
        for each in own:
            if each.distributions is not None:
                rows_of_period = np.flatnonzero(each.keys["period"] == period)
                at = pd.Index(part["area"]).get_indexer(each.keys["area"].iloc[rows_of_period])
                people.append((each.distributions.take(rows_of_period), at))
        yield period, Wave(indicator, part.reset_index(drop=True), draws, in_period, people)


def _counts(table: pd.DataFrame, scale: pd.Series | float) -> dict[str, pd.Series]:
    names = {"count": "estimate", "count_lower": "lower", "count_upper": "upper"}
    return {name: table[source] * table["persons"] / scale for name, source in names.items()}


def _ranks(wave: Wave, aggregates: pd.DataFrame, aggregate_draws: Floats) -> Tables:
    """An area without an estimate has no rank, and takes no place. In public, nor does a secret one."""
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
    estimate, shown = rows["estimate"].to_numpy(), (rows["limit"] != "withheld").to_numpy()
    places = ranks(estimate, draws, indicator.priority)
    found = {"ranks": table.join(places)}
    if shown.any():
        places = places if shown.all() else ranks(estimate[shown], draws[shown], indicator.priority)
        # The areas' probabilities together would show the figure of a secret parent.
        chances = table["p_above_parent"].mask(aggregates["reason"].to_numpy()[place] == "few_households")
        found["public_ranks"] = (
            table.assign(p_above_parent=chances)[shown].reset_index(drop=True).join(places)
        )
    return {name: each[RANK_COLUMNS].astype(_WHOLE_NUMBERS) for name, each in found.items()}
