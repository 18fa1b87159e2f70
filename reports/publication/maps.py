"""Choropleth maps of the estimates, of their reliability, and of where each area stands."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...schemas.wording.numbers import as_printed, decimals_for
from .cells import GAPS, Cells
from .outlines import Outlines
from .published import Measure, Published
from .standings import comparison_fields, standings
from .words import Phrase, Words

# Each step is much darker than the last, so the order survives grey print and any colour blindness.
RAMP = ("#f5f2c4", "#a5d6b2", "#47aabd", "#2868a8", "#172663")
STATUS_FILLS = {"reliable": "#dbe7f0", "caution": "#eba95f"}
# Dark for high, as in RAMP.
SIDE_FILLS = {"first": "#801650", "listed": "#cf7aa6", "unclear": "#ecdcc3", "last": "#fbfcfd"}
_UNCOMPARED = "#9aa3ad"
HATCHED, DOTTED = "hatched", "dotted"  # patterns, which no shade can be mistaken for
# Beyond these a map shows only the pattern, and the volumes' maps tell of each area.
_MOST_AREAS_MAIN, _MOST_AREAS_MINOR = 10_000, 800
_MERGED = 40  # WeasyPrint's time for a path grows with the square of its length


@dataclass(frozen=True)
class Patch:
    path: str
    fill: str
    name: str = ""
    reading: str = ""  # what a reader is told on pointing at it
    area: str = ""

    @property
    def is_darkest(self) -> bool:
        """Its border must be light to be seen."""
        return self.fill in (RAMP[-1], SIDE_FILLS["first"])


@dataclass(frozen=True)
class Map:
    caption: Phrase
    description: Phrase
    outlines: Outlines
    patches: list[Patch]
    legend: list[tuple[str, Phrase]]
    dots: list[tuple[int, int]]
    notes: list[Phrase]
    is_main: bool

    @property
    def printed_patches(self) -> list[Patch]:
        """Nobody points at paper, so areas of one colour share a path. Those with a light border come last."""
        if self.outlines.overlap:
            return self.patches
        # Some viewers blur a pattern that fills a large path.
        patterned = [patch for patch in self.patches if patch.fill in (HATCHED, DOTTED)]
        paths: dict[str, list[str]] = {}
        for patch in sorted(self.patches, key=lambda patch: patch.is_darkest):
            if patch.fill not in (HATCHED, DOTTED):
                paths.setdefault(patch.fill, []).append(patch.path)
        return [*patterned, *(Patch("".join(pieces), fill) for fill, pieces in paths.items())]


def estimate_map(published: Published, measure: Measure, outlines: Outlines) -> Map:
    words, rows = published.words, published.rows(measure)
    # Classes go by the figures as printed, so that the legend never contradicts a table.
    figures = zip(rows["estimate"].tolist(), rows["se"].tolist(), strict=True)
    values = pd.Series([as_printed(value, se, measure.decimals) for value, se in figures], rows.index, float)
    finest = decimals_for(values[values != 0].abs().min()) if measure.decimals is None else measure.decimals
    breaks = class_breaks(values.dropna().to_numpy(), finest)
    colours = [RAMP[round(step)] for step in np.linspace(0, len(RAMP) - 1, len(breaks) + 1)]
    fills = pd.Series(np.array(colours)[np.searchsorted(breaks, values.fillna(0), side="right")], rows.index)
    legend = list(zip(colours, _class_names(breaks, words), strict=True))
    return _map(published, measure, outlines, published.caption("by_area", measure), fills, legend, "map")


def reliability_map(published: Published, measure: Measure, outlines: Outlines) -> Map:
    words = published.words
    fills = published.rows(measure)["status"].map(STATUS_FILLS)
    legend = [(colour, words(status)) for status, colour in STATUS_FILLS.items()]
    caption = published.dated(words("figure_reliability", indicator=measure.label), measure.periods[-1])
    return _map(published, measure, outlines, caption, fills, legend, "reliability")


def comparison_maps(published: Published, measure: Measure, outlines: Outlines) -> Iterator[Map]:
    """Which areas come first, and which lie clearly above or below the threshold and their parent."""
    words, rows = published.words, published.rows(measure)
    fields = comparison_fields(measure, words)
    for kind, sides in standings(rows, measure).items():
        caption = published.dated(
            words(f"figure_{kind}", indicator=measure.label, **fields), measure.periods[-1]
        )
        used = {side: fill for side, fill in SIDE_FILLS.items() if (sides == side).any()}
        legend = [(fill, words(f"{kind}_{side}", **fields)) for side, fill in used.items()]
        legend.append((_UNCOMPARED, words("not_compared")))
        yield _map(published, measure, outlines, caption, sides.map(used).fillna(_UNCOMPARED), legend, kind)


def class_breaks(values: np.ndarray, decimals: int) -> list[float]:
    """Round numbers near the quantiles, with some value in every class."""
    count = min(len(RAMP), len(set(values)))
    if count < 2:
        return []
    quantiles = np.quantile(values, np.arange(1, count) / count, method="higher")
    step = np.diff([values.min(), *quantiles, values.max()])
    places = min(decimals, -int(np.floor(np.log10(step[step > 0].min() / 2))))
    breaks: list[float] = []
    for limit in np.round(quantiles, places):
        if ((values < limit) & (values >= max(breaks, default=-np.inf))).any() and (values >= limit).any():
            breaks.append(float(limit))
    return breaks or [float(values.max())]


def _class_names(breaks: list[float], words: Words) -> list[Phrase]:
    limits = [words.exact(limit).first for limit in breaks]
    if not limits:
        return [words("estimate")]
    between = [f"{low} \N{EN DASH} < {high}" for low, high in itertools.pairwise(limits)]
    return [
        words.given(text)
        for text in (f"< {limits[0]}", *between, f"\N{GREATER-THAN OR EQUAL TO} {limits[-1]}")
    ]


def _map(
    published: Published,
    measure: Measure,
    outlines: Outlines,
    caption: Phrase,
    fills: pd.Series,
    legend: list[tuple[str, Phrase]],
    kind: str,
) -> Map:
    words, rows, is_main = published.words, published.rows(measure), kind == "map"
    known = rows["estimate" if kind in ("map", "reliability") else "rank"].notna()
    rows = rows.assign(fill=fills.where(known, np.where(rows["exists"], HATCHED, DOTTED)))
    drawn = rows["area"].isin(outlines.areas)
    undrawn, rows = rows["label"][~drawn], rows[drawn]
    is_coarse = len(rows) > (_MOST_AREAS_MAIN if is_main else _MOST_AREAS_MINOR)
    if is_coarse:
        patches = _merged_patches(rows, outlines)
    else:
        readings = _readings(rows, measure, words, kind, dict(legend))
        patches = [
            Patch(outlines.areas[area], fill, label, reading, area)
            for area, fill, label, reading in zip(
                rows["area"], rows["fill"], rows["label"], readings, strict=True
            )
        ]
    unsampled = [] if kind != "reliability" or is_coarse else rows["area"][~rows["sampled"]].tolist()
    used = {*rows["fill"], *([DOTTED] if outlines.blank else []), *(["dot"] if unsampled else [])}
    extra = [(HATCHED, words("withheld")), (DOTTED, words("no_data")), ("dot", words("unsampled"))]
    notes = [] if kind == "reliability" else [words("note_map_classes" if is_main else "note_clearly")]
    if is_main and len(undrawn):
        names = ", ".join(itertools.islice(undrawn, 10)) + ", \N{HORIZONTAL ELLIPSIS}" * (len(undrawn) > 10)
        notes.append(words("note_map_undrawn", count=len(undrawn), names=names))
    return Map(
        caption=caption,
        description=words(f"describe_{kind}", indicator=measure.label),
        outlines=outlines,
        patches=patches,
        legend=[entry for entry in legend + extra if entry[0] in used],
        dots=[outlines.centres[area] for area in unsampled],
        notes=[*notes, published.source],
        is_main=is_main,
    )


def _merged_patches(rows: pd.DataFrame, outlines: Outlines) -> list[Patch]:
    runs = rows.groupby(["fill", rows.groupby("fill").cumcount() // _MERGED])["area"]
    return [Patch("".join(outlines.areas[area] for area in areas), fill) for (fill, _), areas in runs]


def _readings(
    rows: pd.DataFrame, measure: Measure, words: Words, kind: str, legend: dict[str, Phrase]
) -> Iterator[str]:
    """Each area's colour in words: its figure on the main map, its class on the others, or why it has neither."""
    cells, unit = Cells(words, measure), f" {measure.unit.first}" if measure.unit else ""
    said = {key: str(words(key)) for key in ("reliable", "caution", "unsampled", "interval")}
    gaps = {gap: str(words(f"gap_{gap}")) for gap in GAPS}
    for row in rows.itertuples():
        if row.fill in (HATCHED, DOTTED):
            parts = [gaps[row.gap or "missing"]]
        elif kind == "map":
            parts = [
                f"{cells.value(row)}{unit} ({said['interval']}: {cells.interval(row)})",
                said[row.status],
            ]
        else:
            parts = [str(legend[row.fill])]
        yield ". ".join(parts + [said["unsampled"]] * (not row.sampled)) + "."
