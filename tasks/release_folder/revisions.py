"""What differs between two releases: estimates, models and inputs."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from ...models.finishing.tables import Tables, labelled, note_table
from ...reports.exports.csv_files import read_csv
from ...schemas.errors import InputError
from ...schemas.inputs import Note
from ...schemas.outputs.manifest import Manifest, read_manifest
from ...schemas.wording.message import Message, list_of

ESTIMATES_FILE = "internal/estimates.csv"
_KEYS = ["indicator", "area", "period"]
_ROUNDING = 1e-9  # other builds of the numerical libraries differ by less


@dataclass(frozen=True)
class StoredRelease:
    folder: Path
    manifest: Manifest
    estimates: pd.DataFrame

    @classmethod
    def open(cls, folder: Path) -> Self:
        manifest = read_manifest(folder)
        if not (folder / ESTIMATES_FILE).is_file():
            raise InputError(
                f"{folder} lacks {ESTIMATES_FILE}. Name a whole release, not only its public part."
            )
        text = [*_KEYS, "name", "parent", "basis", "model", "status"]
        return cls(folder, manifest, read_csv(folder / ESTIMATES_FILE, text))


def revised_estimates(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """The rows of both releases whose estimate, standard error, interval or status differs."""
    both = new.merge(old, on=_KEYS, suffixes=("", "_old"))
    same = both["status"] == both["status_old"]
    for name in ("estimate", "se", "lower", "upper"):
        same &= np.isclose(both[name], both[f"{name}_old"], rtol=_ROUNDING, atol=0, equal_nan=True)
    rows = both[~same]
    return pd.DataFrame(
        {
            "indicator": rows["indicator"],
            "region": rows.get("region", ""),
            "area": rows["area"],
            "period": rows["period"],
            "old": rows["estimate_old"],
            "new": rows["estimate"],
            "change": rows["estimate"] - rows["estimate_old"],
            "old_se": rows["se_old"],
            "se": rows["se"],
            "old_model": rows["model_old"],
            "model": rows["model"],
        }
    )


def other_changes(old: StoredRelease, new: pd.DataFrame, inputs: Mapping[str, str]) -> list[Message]:
    """Sentences on estimates added or removed, on changed models, and on changed input files."""
    rows = new.merge(old.estimates, on=_KEYS, how="outer", suffixes=("", "_old"), indicator="side")
    sentences = []
    for indicator, group in rows.groupby("indicator", sort=False):
        for side, verb in (("left_only", "added"), ("right_only", "removed")):
            if len(areas := group["area"][group["side"] == side]):
                sentences.append(
                    Message(
                        f"estimates_{verb}", indicator=indicator, count=len(areas), areas=list_of(areas, 5)
                    )
                )
        moved = group[(group["side"] == "both") & (group["model"] != group["model_old"])]
        for (before, after), changed in moved.groupby(["model_old", "model"]):
            sentences.append(
                Message("model_changed", indicator=indicator, count=len(changed), before=before, after=after)
            )
    before = old.manifest.inputs
    files = {
        "changed": [name for name in inputs if name in before and before[name] != inputs[name]],
        "added": [name for name in inputs if name not in before],
        "removed": [name for name in before if name not in inputs],
    }
    return sentences + [
        Message(f"files_{verb}", files=list_of(names, 30)) for verb, names in files.items() if names
    ]


def revision_tables(old: StoredRelease, new: pd.DataFrame, inputs: Mapping[str, str]) -> Tables:
    revised = revised_estimates(old.estimates, new)
    then = old.manifest.created
    opening = Message("revised", date=then.date(), time=f"{then:%H:%M}", revised=len(revised), count=len(new))
    notes = note_table("revisions", map(Note, [opening, *other_changes(old, new, inputs)]))
    gone = old.estimates[_KEYS].merge(new[_KEYS], how="left", indicator="side").query("side == 'left_only'")
    withdrawn = gone.assign(region="")[["indicator", "region", "area", "period"]]
    return {"revisions": revised, "withdrawn": withdrawn, **labelled({"notes": notes}, "", "")}
