"""What differs between two releases: figures as printed, models and inputs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from ...models.finishing.tables import Tables, labelled, led_by, note_table, stacked
from ...models.judging.judge import revision_gate
from ...schemas.config import Config
from ...schemas.inputs import Note
from ...schemas.outputs import REVISION_TABLES
from ...schemas.wording.message import Message, list_of
from ...schemas.wording.numbers import printed_decimals, rounded
from .editions import FIGURE_TABLES, Edition, earlier_editions
from .stored import StoredRelease, read_release

_KEYS = ["indicator", "area", "period"]
_SHOWN = ("reliable", "caution")
_ROUNDING = 1e-9  # other builds of the numerical libraries differ by less


@dataclass(frozen=True)
class Comparison:
    """Two releases, in the periods that both publish.

    revised: by the names in REVISION_TABLES. withdrawn: the estimates that the later one lacks.
    """

    revised: Tables
    withdrawn: pd.DataFrame
    sentences: list[Message]

    @classmethod
    def of(cls, old: Edition, new: Edition) -> Self:
        undated = old.is_out_of_step(new.periods, new.reference)
        shared, periods = set() if undated else old.periods & new.periods, new.periods
        apart = Message("no_common_period", old=list_of(sorted(old.periods)), new=list_of(sorted(periods)))
        old, new = old.within(shared), new.within(shared)
        kinds = [name for name in FIGURE_TABLES if name in old.tables and name in new.tables]
        revised = {REVISION_TABLES[name]: _revised(old, new, name) for name in kinds}
        before, after = old.tables["estimates"], new.tables["estimates"]
        gone = before[~pd.MultiIndex.from_frame(before[_KEYS]).isin(pd.MultiIndex.from_frame(after[_KEYS]))]
        withdrawn = gone[[*_KEYS, "name"]].assign(
            old=gone["estimate"],
            old_se=gone["se"],
            old_status=gone["status"],
            old_decimals=_places(gone, old, ""),
        )
        if not shared:
            return cls(revised, withdrawn, [Message("periods_unknown") if undated else apart])
        return cls(revised, withdrawn, [*_counts(revised, before, after), *estimate_changes(before, after)])


def differing(old: pd.DataFrame, new: pd.DataFrame, keys: Sequence[str] = ()) -> pd.DataFrame:
    """The rows of both whose estimate, error, interval or status differs at all. Earlier values end in `_old`."""
    both = new.merge(old, on=[*_KEYS, *keys], suffixes=("", "_old"))
    same = both["status"] == both["status_old"]
    for name in ("estimate", "se", "lower", "upper"):
        same &= np.isclose(both[name], both[f"{name}_old"], rtol=_ROUNDING, atol=0, equal_nan=True)
    return both[~same]


def _revised(old: Edition, new: Edition, name: str) -> pd.DataFrame:
    """A figure is revised if it appears, disappears, or differs in a digit that both releases print."""
    keys = FIGURE_TABLES[name]
    rows = differing(old.tables[name], new.tables[name], keys)
    rows = rows.assign(old_decimals=_places(rows, old, "_old"), decimals=_places(rows, new, ""))
    was_shown, is_shown = rows["status_old"].isin(_SHOWN), rows["status"].isin(_SHOWN)
    moved = ~np.isclose(rows["estimate"], rows["estimate_old"], rtol=_ROUNDING, atol=0)
    both = rows.loc[was_shown & is_shown & moved, ["estimate_old", "estimate", "old_decimals", "decimals"]]
    reads_otherwise = [
        label
        for label, before, after, *places in both.itertuples()
        if rounded(before, min(places)) != rounded(after, min(places))
    ]
    rows = rows[(was_shown != is_shown) | rows.index.isin(reads_otherwise)]
    return pd.DataFrame(
        {
            "indicator": rows["indicator"],
            "region": rows.get("region", ""),
            **{key: rows[key] for key in ("area", "period", *keys)},
            "old": rows["estimate_old"],
            "new": rows["estimate"],
            "change": rows["estimate"] - rows["estimate_old"],
            "old_se": rows["se_old"],
            "se": rows["se"],
            **({"old_model": rows["model_old"], "model": rows["model"]} if "model_old" in rows else {}),
            "old_status": rows["status_old"],
            "status": rows["status"],
            "reason": rows.get("reason", ""),
            "old_decimals": rows["old_decimals"],
            "decimals": rows["decimals"],
        }
    )


def _places(rows: pd.DataFrame, edition: Edition, suffix: str) -> np.ndarray:
    figures = zip(rows[f"estimate{suffix}"], rows[f"se{suffix}"], rows["indicator"], strict=True)
    return np.array(
        [printed_decimals(value, se, edition.decimals.get(name)) for value, se, name in figures], int
    )


def _counts(revised: Tables, before: pd.DataFrame, after: pd.DataFrame) -> Iterator[Message]:
    count = len(revised["revisions"])
    yield Message("revised", revised=count, count=len(after))
    if rest := len(differing(before, after)) - count:
        yield Message("not_revised", count=rest)
    if others := sum(map(len, revised.values())) - count:
        yield Message("others_revised", count=others)


def estimate_changes(old: pd.DataFrame, new: pd.DataFrame) -> Iterator[Message]:
    """Sentences on estimates added or removed, and on changed models."""
    rows = new.merge(old, on=_KEYS, how="outer", suffixes=("", "_old"), indicator="side")
    for indicator, group in rows.groupby("indicator", sort=False):
        for side, verb in (("left_only", "added"), ("right_only", "removed")):
            if len(areas := group["area"][group["side"] == side]):
                yield Message(
                    f"estimates_{verb}", indicator=indicator, count=len(areas), areas=list_of(areas, 5)
                )
        moved = group[(group["side"] == "both") & (group["model"] != group["model_old"])]
        for (before, after), changed in moved.groupby(["model_old", "model"]):
            yield Message(
                "model_changed", indicator=indicator, count=len(changed), before=before, after=after
            )


def input_changes(before: Mapping[str, str], after: Mapping[str, str]) -> list[Message]:
    files = {
        "changed": [name for name in after if name in before and before[name] != after[name]],
        "added": [name for name in after if name not in before],
        "removed": [name for name in before if name not in after],
    }
    return [Message(f"files_{verb}", files=list_of(names, 30)) for verb, names in files.items() if names]


def with_revisions(
    tables: Tables, config: Config, inputs: Mapping[str, str], found: Sequence[Path]
) -> Tables:
    """Compare a judged release with `previous`, which adds a gate, or else with the earlier ones that were `found`."""
    new, parts, count = Edition.of_run(tables, config), [tables], 0
    for place, (release, old) in enumerate(earlier_editions(config, new.periods, found)):
        comparison, then = Comparison.of(old, new), release.manifest.created
        opening = Message("compared_with", date=then.date(), time=f"{then:%H:%M}")
        sentences = [
            opening,
            *comparison.sentences,
            *([] if place else input_changes(release.manifest.inputs, inputs)),
        ]
        about = {"notes": note_table("revisions", map(Note, sentences)), "earlier": _about(release, old, new)}
        gone = comparison.withdrawn
        withdrawn = led_by(gone, indicator=gone["indicator"], region="")
        parts += [comparison.revised, {"withdrawn": withdrawn}, labelled(about, "", "")]
        # An indicator that is dropped as a whole takes no figure back.
        count += sum(map(len, comparison.revised.values()))
        count += (gone["old_status"].isin(_SHOWN) & gone["indicator"].isin(new.decimals)).sum()
    if config.release.previous:
        notes = note_table("revisions", _later_approvals(read_release(config.release.previous), found))
        parts.append(labelled({"notes": notes}, "", ""))
        parts.append({"gates": revision_gate(count, has_reason=config.release.reason is not None)})
    return stacked(parts)


def _later_approvals(previous: StoredRelease, found: Sequence[Path]) -> Iterator[Note]:
    """`previous` and its reason stay in release.toml until someone changes them."""
    for other in map(read_release, found):
        is_later, periods = other.manifest.created > previous.manifest.created, set(other.manifest.periods)
        if is_later and other.stage == "approved" and periods >= set(previous.manifest.periods):
            yield Note(Message("previous_outdated", folder=other.folder.name), "warning")
            return


def _about(release: StoredRelease, old: Edition, new: Edition) -> pd.DataFrame:
    """A row for each period that was compared."""
    manifest = release.manifest
    periods = [] if old.is_out_of_step(new.periods, new.reference) else sorted(old.periods & new.periods)
    issued = manifest.settings.get("publication", {}).get("issue_date") or ""
    facts = {"id": manifest.id, "created": manifest.created.isoformat(), "issue_date": issued}
    return pd.DataFrame({"period": periods, **facts})
