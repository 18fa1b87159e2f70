"""`kecil verify` and `kecil diff`."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...reports.exports.csv_files import csv_text
from ...schemas.config import Config
from ...schemas.errors import QualityError, listing
from ...schemas.outputs.manifest import read_manifest
from ...tasks.project import Project
from ...tasks.release_folder.folders import changed_files
from ...tasks.release_folder.revisions import StoredRelease, other_changes, revised_estimates
from ...tasks.runtime.fingerprints import code_checksum

_SHOWN_REVISIONS = 10


def verify_files(folder: Path) -> str:
    manifest = read_manifest(folder)
    if faults := changed_files(folder, manifest):
        raise QualityError(
            "\n".join([f"{folder} does not match its manifest:", *(f"- {text}" for text in faults)])
        )
    blocked = " The release was blocked by a quality gate." if manifest.status == "blocked" else ""
    return f"All {len(manifest.outputs)} files match the manifest.{blocked}"


def verify_estimates(folder: Path, inputs: Path | None) -> str:
    """Uses the manifest's settings, not today's release.toml, and no checkpoint of any earlier run."""
    from ...tasks.in_memory import estimate_release

    release = StoredRelease.open(folder)
    manifest = release.manifest
    base = Path(os.path.normpath(inputs.absolute() if inputs else folder.resolve() / manifest.config_folder))
    project = Project(Config.model_validate(manifest.settings, context={"folder": base}), base)
    if unlike := project.inputs_unlike(manifest.inputs):
        raise QualityError(
            f"These inputs are missing from {base} or differ from those of the release: {listing(unlike)}. "
            "Restore them, or name their folder with --inputs."
        )
    estimates = estimate_release(project.config)["estimates"]
    revised = revised_estimates(release.estimates, estimates)
    changes = other_changes(release, estimates, manifest.inputs)
    if len(revised) or changes:
        lines = [
            f"The rerun differs in {len(revised)} estimates: {listing(revised['indicator'] + ' ' + revised['area'])}."
        ]
        if manifest.code != code_checksum():
            lines.append(
                "Kecil or its libraries have changed since; manifest.json lists the versions it was made with."
            )
        raise QualityError("\n".join(lines + changes))
    return f"The rerun reproduces all {len(estimates)} estimates."


def describe_changes(old_folder: Path, new_folder: Path, as_csv: bool) -> str:
    old, new = StoredRelease.open(old_folder), StoredRelease.open(new_folder)
    revised = revised_estimates(old.estimates, new.estimates).drop(columns="region")
    if as_csv:
        return csv_text(revised).replace("\r\n", "\n")
    lines = [f"{len(revised)} of {len(new.estimates)} estimates are revised."]
    lines += other_changes(old, new.estimates, new.manifest.inputs)
    if settings := list(_changed_keys(old.manifest.settings, new.manifest.settings)):
        lines.append(f"Settings changed: {listing(settings, 30)}.")
    if old.manifest.code != new.manifest.code:
        lines.append("Kecil or its libraries changed.")
    for indicator, rows in revised.groupby("indicator", sort=False):
        largest = rows.loc[rows["change"].abs().sort_values(ascending=False).index[:_SHOWN_REVISIONS]]
        shown = largest[
            ["area", *(["period"] if rows["period"].any() else []), "old", "new", "change", "old_se"]
        ]
        table = shown.to_string(index=False, float_format=lambda value: f"{value:,.7g}", na_rep="-")
        lines += ["", f"{indicator}: {len(rows)} revised; the largest:", table]
    return "\n".join(lines) + "\n"


def _changed_keys(old: Any, new: Any, path: str = "") -> Iterator[str]:
    if path == "indicator":
        old, new = ({item["id"]: item for item in items} for items in (old, new))
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from _changed_keys(old.get(key), new.get(key), f"{path}.{key}".removeprefix("."))
    elif old != new:
        yield path
