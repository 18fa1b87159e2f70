"""`kecil verify` and `kecil diff`."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from ...reports.exports.csv_files import csv_text
from ...schemas.config import Config
from ...schemas.errors import QualityError, listing
from ...schemas.outputs import approval
from ...schemas.outputs.manifest import read_manifest
from ...schemas.wording.numbers import number, significant
from ...tasks.project import Project
from ...tasks.release_folder.approval import approval_text
from ...tasks.release_folder.editions import FIGURE_TABLES, Edition
from ...tasks.release_folder.folders import damaged_files, require_intact, stage_of
from ...tasks.release_folder.revisions import Comparison, differing, estimate_changes, input_changes
from ...tasks.release_folder.stored import StoredRelease, read_release
from ...tasks.runtime.fingerprints import code_checksum
from ...tasks.runtime.progress import say

_SHOWN_REVISIONS = 10
_STAGES = {
    "blocked": " The release was blocked by a quality gate.",
    "waiting": " The release waits for approval.",
}


def verify_files(folder: Path) -> str:
    manifest = read_manifest(folder)
    require_intact(folder, manifest)
    stage = stage_of(folder, manifest)
    remark = f" {approval_text(folder)}" if stage == "approved" else _STAGES.get(stage, "")
    if stage == "waiting" and (folder / approval.FILE_NAME).exists():
        remark += " An approval was cut short: approve it again."
    return f"All {len(manifest.outputs)} files match the manifest.{remark}"


def verify_estimates(folder: Path, inputs: Path | None) -> str:
    """Uses the manifest's settings, not today's release.toml, and no checkpoint of any earlier run."""
    from ...tasks.in_memory import estimate_release

    release = read_release(folder)
    manifest = release.manifest
    base = Path(os.path.normpath(inputs.absolute() if inputs else folder.resolve() / manifest.config_folder))
    project = Project(Config.model_validate(manifest.settings, context={"folder": base}), base)
    if unlike := project.inputs_unlike(manifest.inputs):
        raise QualityError(
            f"These inputs are missing from {base} or differ from those of the release: {listing(unlike)}. "
            "Restore them, or name their folder with --inputs."
        )
    rerun, stored = estimate_release(project.config), release["estimates"]
    figures = {name: rerun[name] for name in FIGURE_TABLES if name in rerun and name in release}
    if not stored["period"].any():  # an earlier version did not take it from the layout
        figures = {name: table.assign(period="") for name, table in figures.items()}
    revised = pd.concat(differing(release[name], own, FIGURE_TABLES[name]) for name, own in figures.items())
    estimates = figures["estimates"]
    changes = list(estimate_changes(stored, estimates))
    if len(revised) or changes:
        lines = [
            f"The rerun differs in {len(revised)} figures: {listing(revised['indicator'] + ' ' + revised['area'])}."
        ]
        if manifest.code != code_checksum():
            lines.append(
                "Kecil or its libraries have changed since; manifest.json lists the versions it was made with."
            )
        raise QualityError("\n".join(lines + changes))
    return f"The rerun reproduces all {len(estimates)} estimates."


def describe_changes(folders: tuple[Path, Path], periods: tuple[int | None, int | None], as_csv: bool) -> str:
    """periods: of the old and the new release, if they record none."""
    old, new = map(_as_it_is, folders)
    editions = {"--old-period": (old, periods[0]), "--new-period": (new, periods[1])}
    before, after = (Edition.stored(*given, flag) for flag, given in editions.items())
    comparison = Comparison.of(before, after)
    revised = comparison.revised["revisions"].drop(columns="region")
    if before.is_out_of_step(after.periods, after.reference):
        flags = [flag for flag, each in zip(editions, (before, after), strict=True) if not any(each.periods)]
        say(
            f"Warning: no estimate is compared until you name the year of the data with {' and '.join(flags)}."
        )
    if as_csv:
        return csv_text(revised).replace("\r\n", "\n")
    lines: list[str] = [*comparison.sentences, *input_changes(old.manifest.inputs, new.manifest.inputs)]
    if settings := list(_changed_keys(old.manifest.settings, new.manifest.settings)):
        lines.append(f"Settings changed: {listing(settings, 30)}.")
    if old.manifest.code != new.manifest.code:
        lines.append("Kecil or its libraries changed.")
    for indicator, rows in revised.groupby("indicator", sort=False):
        lines += ["", f"{indicator}: {len(rows)} revised; the largest:", _largest(rows)]
    return "\n".join(lines) + "\n"


def _as_it_is(folder: Path) -> StoredRelease:
    """A comparison is how one finds out what was done to a release."""
    manifest = read_manifest(folder)
    if faults := damaged_files(folder, manifest):
        say(f"Warning: {folder} does not match its manifest: {faults[0]}")
    return StoredRelease(folder, manifest, checked=False)


def _largest(rows: pd.DataFrame) -> str:
    """Old and new as they are printed."""
    rows = rows.loc[rows["change"].abs().sort_values(ascending=False).index[:_SHOWN_REVISIONS]]
    table = rows[["area", *(["period"] if rows["period"].any() else [])]]
    for name, prefix in (("old", "old_"), ("new", "")):
        figures = zip(rows[name], rows[f"{prefix}decimals"], rows[f"{prefix}status"], strict=True)
        table[name] = [
            status if status == "withheld" else number(value, places) for value, places, status in figures
        ]
    table = table.join(rows[["change", "old_se"]])
    return table.to_string(index=False, float_format=significant, na_rep="-")


def _changed_keys(old: Any, new: Any, path: str = "") -> Iterator[str]:
    if path == "indicator":
        old, new = ({item["id"]: item for item in items} for items in (old, new))
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from _changed_keys(old.get(key), new.get(key), f"{path}.{key}".removeprefix("."))
    elif old != new:
        yield path
