"""Release folders from example results, with their tables and a manifest but no rendered page."""

from dataclasses import replace

from kecil.reports.exports.csv_files import write_csv
from kecil.reports.publication.published import estimates_table, publish
from kecil.schemas.outputs.manifest import Manifest
from kecil.tasks.project import Project
from kecil.tasks.release_folder.folders import folder_checksums


def store(results, folder, internal=None, **fields):
    """The release.toml is taken to be beside the folder. internal: other tables for it. fields: of the manifest."""
    for part in ("internal", "public"):
        (folder / part).mkdir(parents=True)
    write_csv(estimates_table(publish(results)), folder / "public/estimates.csv")
    for name, table in {**results.tables, "estimates": results.estimates, **(internal or {})}.items():
        write_csv(table, folder / f"internal/{name}.csv")
    usual = {
        "id": "example",
        "created": results.created,
        "status": "released",
        "seed": 1,
        "config_folder": "..",
    }
    usual |= dict.fromkeys(["fingerprint", "code"], "") | {
        "settings": Project(results.config, folder.parent).settings()
    }
    usual |= {name: {} for name in ("versions", "inputs", "models", "overrides")}
    manifest = Manifest(**usual | fields, outputs=folder_checksums(folder))
    (folder / "manifest.json").write_bytes(manifest.content())
    if manifest.status == "proof":
        (folder / "public").rename(folder / "proof")
    return folder


def with_release(results, **keys):
    """With these keys of [release]."""
    release = results.config.release.model_copy(update=keys)
    return replace(results, config=results.config.model_copy(update={"release": release}))
