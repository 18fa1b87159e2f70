"""Load a finished release, and plan the next sample from it. It runs without Prefect."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ..models.studies.sample_plan import MARGIN, Aim, Forecast, plan_table, planned_areas
from ..schemas.config.quality import Quality
from ..schemas.errors import InputError, listing, raise_problems, suggestion
from .release_folder.stored import StoredRelease, read_release

_LARGEST_SAMPLE = 10_000  # PSUs in one area
_WITH_EFFECTS = 'a model with area effects, such as "multilevel" or "fay_herriot"'


@dataclass(frozen=True)
class Wish:
    """The options of `kecil plan`."""

    rse: float | None
    psus: int | None
    aim: Aim | None
    most_psus: int | None

    def problems(self) -> Iterator[str]:
        if (self.rse is None) == (self.psus is None):
            yield "Give either --rse, the RSE to reach in every area, or --psus, the number of PSUs to share out."
        if self.rse is not None and not 1 <= self.rse <= 100:
            yield f"--rse {self.rse:g} is not from 1 to 100. Give it in percent, such as --rse 25."
        if self.psus is not None and self.psus < 0:
            yield f"--psus {self.psus} is negative. A plan only adds PSUs."
        if self.aim and self.psus is None:
            yield "--aim says how to share out --psus. Give --psus, or leave --aim out."
        if self.most_psus is not None and not 1 <= self.most_psus <= _LARGEST_SAMPLE:
            yield f"--most-psus {self.most_psus} is not from 1 to {_LARGEST_SAMPLE:,}. Give the PSUs of one area."


def plan_sample(folder: Path, indicator: str, wish: Wish) -> tuple[pd.DataFrame, list[str]]:
    """A row for each area, and remarks on the whole."""
    raise_problems(wish.problems())
    release = read_release(folder)
    areas = _plannable(release, indicator)
    reliable = release.manifest.settings.get("quality", {}).get("reliable_rse", Quality().reliable_rse)
    forecast, target = Forecast.of(areas, wish.most_psus), wish.rse or reliable
    if (wish.psus or 0) > (room := forecast.room.sum()):
        raise InputError(
            f"--psus {wish.psus} is more than the {room} for which the areas have room at a sensible size. "
            "Give fewer, or raise --most-psus."
        )
    table = plan_table(areas, forecast, target, wish.psus, wish.aim or "reliable")
    return table, [*_findings(table, target), *_assumptions(release, areas)]


def _plannable(release: StoredRelease, indicator: str) -> pd.DataFrame:
    known = list(release["estimates"]["indicator"].unique())
    if indicator not in known:
        raise InputError(
            f'--indicator "{indicator}" is not in this release.{suggestion(indicator, known)} It has: {listing(known)}.'
        )
    direct = release["direct"]
    if direct["psus"][direct["indicator"] == indicator].isna().all():
        raise InputError(
            f'"{indicator}" was made from finished estimates, which do not say how many PSUs an area has or what one '
            "adds. To plan a sample, make the release from the survey's records, in [survey]."
        )
    areas = planned_areas(release, indicator)
    is_projected = (areas["model"] == "projection").any()
    if "own_sample" not in release and not is_projected:
        raise InputError(
            f"{release.folder} was made by an earlier Kecil, which did not record what a PSU adds. Run its "
            "release.toml again, and plan from the new release."
        )
    if len(lacking := areas[areas["psu_se"].isna()]):
        why = "rest on the errors of two surveys" if is_projected else "give an area's own PSUs no weight"
        where = "" if len(lacking) == len(areas) else f" in areas {listing(lacking['area'])}"
        raise InputError(
            f'No sample can be planned for "{indicator}"{where}: the estimates of the model '
            f"{listing(lacking['model'])} {why}. Make a release with {_WITH_EFFECTS}, and plan from that."
        )
    return areas


def _findings(table: pd.DataFrame, target: float) -> Iterator[str]:
    def outcome(column: str) -> str:
        within, median = (table[column] <= target).sum(), table[column].median()
        return f"{within} are within an RSE of {target:g}%, and the median is {median:.1f}%"

    served, is_new = table["extra_psus"] > 0, table["psus"] == 0
    yield f"Now, {len(table)} areas have {table['psus'].sum():,} PSUs: {outcome('rse')}."
    yield (
        f"The plan adds {table['extra_psus'].sum():,} PSUs in {served.sum()} areas. By the forecast, then "
        f"{outcome('expected_rse')}."
    )
    if is_new.any():
        yield f"Areas without a sample: {is_new.sum()}, of which the plan gives one to {(is_new & served).sum()}."
    if len(beyond := table[table["reachable"] == "no"]):
        yield (
            f"Areas that cannot reach {target:g}% at any sensible size (see most_psus and lowest_rse): {len(beyond)}. "
            f"They are {listing(beyond['area'])}. Merge them with others, or raise --most-psus."
        )
    yield (
        f"With one more year pooled and no more PSUs, at best {outcome('pooled_rse')}. That takes other PSUs in the "
        "same areas, and areas that keep their places from year to year."
    )


def _assumptions(release: StoredRelease, areas: pd.DataFrame) -> Iterator[str]:
    indicator, period = areas[["indicator", "period"]].iloc[0]
    when = f" for {period}" if period else ""
    yield (
        f"The forecast is that of the model {listing(areas['model'])}{when}, with new PSUs like the present ones. "
        f"It aims {1 - MARGIN:.0%} below the target. Even so, expect one or two in ten of the areas planned "
        "for to miss it, and up to half for a poverty rate, whose RSE moves with its estimate."
    )
    if "benchmark" in release and (release["benchmark"]["indicator"] == indicator).any():
        yield "The figures are benchmarked. The forecast takes the targets' errors to fall along with the areas'."
