"""The last step: add the manifest to the finished folder, and put it in place."""

from functools import partial
from pathlib import Path

from ...models.finishing.tables import Tables
from ...schemas.errors import QualityError, listing
from ...schemas.outputs.manifest import FILE_NAME, Manifest
from ...schemas.tables.timeline import in_order
from ..files import patiently
from ..project import relative_name
from ..runtime.fingerprints import code_checksum, versions
from .draft import Draft
from .folders import PROOF_PART, PUBLIC_PART, folder_checksums, put_in_place


def seal(draft: Draft, tables: Tables) -> Path:
    draft.require_same_inputs()
    destination = draft.destination
    manifest = _manifest(draft, tables, destination)
    (draft.folder / FILE_NAME).write_bytes(manifest.content())
    if manifest.status == "proof":
        patiently(partial((draft.folder / PUBLIC_PART).rename, draft.folder / PROOF_PART))
    put_in_place(draft.folder, destination)
    return destination


def main_report(folder: Path) -> Path:
    part = next((name for name in (PROOF_PART, PUBLIC_PART) if (folder / name).exists()), None)
    return folder / part / "report.pdf" if part else folder / "internal/quality.pdf"


def require_gates_passed(folder: Path, tables: Tables) -> None:
    failed = tables["gates"].query("verdict == 'fail'")
    if len(failed):
        lines = [
            f"- {' '.join(filter(None, [row.gate, row.indicator, row.region]))}: {row.detail}"
            for row in failed.head(10).itertuples()
        ]
        headline = f"Quality gates failed ({listing(failed['gate'])}), so nothing was published."
        raise QualityError("\n".join([f"{headline} See {main_report(folder)}", *lines]))


def _manifest(draft: Draft, tables: Tables, destination: Path) -> Manifest:
    project, gates = draft.project, tables["gates"]
    chosen = tables["comparison"].query("outcome == 'chosen'").groupby("indicator", sort=False)
    overridden = gates[gates["verdict"] == "overridden"]
    is_blocked, waits = (gates["verdict"] == "fail").any(), project.config.release.approval
    return Manifest(
        id=project.config.release.id,
        periods=in_order(set(tables["estimates"]["period"]) - {""}),
        created=draft.created,
        status="blocked" if is_blocked else "proof" if waits else "released",
        seed=project.config.release.seed,
        fingerprint=project.fingerprint(draft.checksums),
        code=code_checksum(),
        versions=versions(),
        config_folder=relative_name(project.folder.resolve(), destination),
        config_file=project.file_name,
        settings=project.settings(),
        inputs=draft.checksums,
        models={str(name): dict(zip(rows["region"], rows["model"], strict=True)) for name, rows in chosen},
        overrides=dict(zip(overridden["gate"], overridden["reason"], strict=True)),
        outputs=folder_checksums(draft.folder),
    )
