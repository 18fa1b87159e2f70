"""Which earlier releases hold the figures that readers have, and of which periods those are."""

import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import pandas as pd

from ...schemas import columns as col
from ...schemas.config import Config
from ...schemas.errors import InputError, KecilError, listing
from ...schemas.inputs.periods import period_in_settings
from ...schemas.wording.numbers import decimals_for
from .stored import StoredRelease, read_release

# The tables of figures that can be revised, and what tells their rows apart beside indicator, area and period.
FIGURE_TABLES = {
    "estimates": [],
    "aggregates": ["level"],
    "breakdowns": ["breakdown", "group"],
    "breakdown_aggregates": ["level", "breakdown", "group"],
}
_SIZED_KINDS = ("mean", "total", "proportion", "ratio")


@dataclass(frozen=True)
class Edition:
    """A release's figures, as they were printed.

    tables: those of FIGURE_TABLES that it has. decimals: by indicator, unless they follow each figure's error.
    reference: its `publication.reference_period`.
    """

    tables: Mapping[str, pd.DataFrame]
    decimals: Mapping[str, int | None]
    reference: object

    @classmethod
    def of_run(cls, tables: Mapping[str, pd.DataFrame], config: Config) -> Self:
        decimals = {indicator.id: indicator.decimals for indicator in config.indicator}
        figures = {name: tables[name] for name in FIGURE_TABLES if name in tables}
        return cls(figures, decimals, config.publication.reference_period)

    @classmethod
    def stored(cls, release: StoredRelease, period: int | None = None, key: str = "") -> Self:
        """period: of a release that records none, from the setting `key`. By default that of its survey's layout."""
        settings, tables = release.manifest.settings, {n: release[n] for n in FIGURE_TABLES if n in release}
        recorded = set(tables["estimates"]["period"]) - {""}
        if recorded and period is not None and recorded != {str(period)}:
            raise InputError(
                f"{key} is {period}, but {release.folder} is of {listing(sorted(recorded))}. Remove {key}."
            )
        if not recorded:
            stated = period_in_settings(settings) if period is None else str(period)
            tables = {name: table.assign(period=stated) for name, table in tables.items()}
        decimals = {each["id"]: _decimals(each, release) for each in settings["indicator"]}
        return cls(tables, decimals, settings.get("publication", {}).get("reference_period"))

    @property
    def periods(self) -> set[str]:
        return set(self.tables["estimates"]["period"])

    def within(self, periods: Collection[str]) -> Self:
        return replace(
            self, tables={name: rows[rows["period"].isin(periods)] for name, rows in self.tables.items()}
        )

    def is_out_of_step(self, periods: Collection[str], reference: object) -> bool:
        """Whether nothing tells if the other release is of the same time: only one of them has a period, or neither
        has, and their covers name different times."""
        if any(self.periods) or any(periods):
            return any(self.periods) != any(periods)
        return bool(self.reference and reference and self.reference != reference)


def _decimals(indicator: Mapping[str, Any], release: StoredRelease) -> int | None:
    """Releases of format 1 printed all of an indicator's figures with the same decimals."""
    if (given := indicator.get("decimals")) is not None or release.manifest.format > 1:
        return given
    rows = release["estimates"]
    shown = rows["estimate"][(rows["indicator"] == indicator["id"]) & (rows["status"] != "withheld")]
    return decimals_for(shown.abs().median()) if indicator["kind"] in _SIZED_KINDS else 2


Earlier = tuple[StoredRelease, Edition]


def earlier_editions(config: Config, periods: Collection[str], found: Iterable[Path]) -> Iterator[Earlier]:
    """The latest release, then any older one that last published one of `periods`, with only that one's figures.

    They are `previous` and those that it names in turn, or else the public releases that were `found`, newest first.
    """
    seen: set[str] = set()
    lacking = {period for period in periods if period}
    for release, edition in _named(config, periods) if config.release.previous else _readable(found):
        if not seen:
            yield release, edition
        elif reprinted := edition.periods & lacking:
            yield release, edition.within(reprinted)
        seen |= edition.periods
        latest = max(period.zfill(4) for period in seen)
        lacking = {period for period in lacking - seen if period.zfill(4) < latest}
        if not lacking:
            return


def require_comparable(config: Config, areas: pd.DataFrame) -> None:
    """Refuse a faulty `previous` before any model is fitted. areas: the validated table."""
    if config.release.previous is None:
        return
    periods = {str(period) for period in config.areas.publish_periods or areas[col.PERIOD].unique()}
    ours = {"indicator": [each.id for each in config.indicator], "area": areas[col.AREA]}
    for release, edition in earlier_editions(config, periods, ()):
        # Or a wrong folder, or renamed indicators, would pass as a release with nothing revised.
        for column in ours if edition.periods & periods else ():
            if not (theirs := edition.tables["estimates"][column]).isin(ours[column]).any():
                raise InputError(
                    f"release.previous: {release.folder} has no {column} in common with this release; it has "
                    f"{listing(theirs, 5)}. Name the release that this one follows, or remove previous."
                )


def _readable(folders: Iterable[Path]) -> Iterator[Earlier]:
    for folder in folders:
        with suppress(KecilError, OSError):  # a damaged one: nothing to compare with
            release = read_release(folder)
            yield release, Edition.stored(release)


def _named(config: Config, periods: Collection[str]) -> Iterator[Earlier]:
    release, edition = _previous(config, periods)
    yield release, edition
    while (section := release.manifest.settings["release"]).get("previous"):
        later, start = release, release.folder.resolve() / release.manifest.config_folder
        folder = Path(os.path.normpath(start / section["previous"]))
        with suppress(InputError):
            release = read_release(folder)
        if release.manifest.created >= later.manifest.created:
            raise InputError(
                f"release.previous: this release prints a period that {later.folder} does not, and the release "
                f"before that one is no longer in {folder}. Put it back, so that reprinted figures can be compared, "
                "or leave the period out with areas.publish_periods."
            )
        yield release, Edition.stored(release, section.get("previous_period"))


def _previous(config: Config, periods: Collection[str]) -> Earlier:
    section = config.release
    assert section.previous
    try:
        release = read_release(section.previous)
    except InputError as error:
        raise InputError(f"release.previous: {error}") from None
    if release.stage in ("blocked", "waiting"):
        why = "was blocked by a quality gate" if release.stage == "blocked" else "still waits for approval"
        raise InputError(f"release.previous: {release.folder} {why}. Name the release that readers have.")
    edition = Edition.stored(release, section.previous_period, "release.previous_period")
    if edition.is_out_of_step(periods, config.publication.reference_period):
        needs = {"release.previous_period": edition.periods, "release.period": periods}
        keys = " and ".join(key for key, known in needs.items() if not any(known))
        raise InputError(
            f"release.previous: nothing tells whether {release.folder} is of the same period as this release, and "
            f"another year's figures are no revisions. Set {keys} to the year of the data, such as 2024."
        )
    return release, edition
