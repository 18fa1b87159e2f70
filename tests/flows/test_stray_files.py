"""What desktops and editors leave in a folder changes nothing, in runs on a real Prefect server."""

import pytest
from releases import command

from kecil.flows import produce
from kecil.flows.demos import bandung
from kecil.schemas.outputs.manifest import read_manifest
from kecil.tasks.project import Project

STRAYS = [
    "Thumbs.db", "Desktop.ini", ".DS_Store", "._cover.html", "~$estimates.xlsx", ".~lock.estimates.csv#",
    "cover.html~", "__MACOSX/cover.html", ".git/index",
]  # fmt: skip


def litter(*folders):
    for path in (folder / name for folder in folders for name in STRAYS):
        path.parent.mkdir(exist_ok=True)
        path.write_text("stray")


def test_stray_files_cause_no_release_and_real_changes_do(tmp_path, capsys, prefect_server, without_reports):
    config, templates = bandung.write(tmp_path), tmp_path / "templates"
    config.write_text(
        config.read_text().replace("[publication]\n", '[publication]\ntemplates = "templates"\n')
    )
    (templates / "publication").mkdir(parents=True)
    (templates / "publication/cover.html").write_text("<h1>Ours</h1>")
    first = produce(config, skip_unchanged=True)
    assert "templates/publication/cover.html" in read_manifest(first).inputs

    litter(tmp_path, templates, templates / "publication", first.parent, first, first / "public")
    assert command(capsys, "verify", first)[0] == 0
    (first / "public/my notes.txt").write_text("Not of the release, but no reason for another.")
    status, _, error = command(capsys, "verify", first)
    assert (status, error.count("is not part"), "my notes.txt" in error) == (3, 1, True)
    state = produce(config, skip_unchanged=True, return_state=True)
    assert (state.name, state.result()) == ("Unchanged", first)

    (first / "internal/direct.csv").unlink()
    second = produce(config, skip_unchanged=True)
    assert second != first
    assert read_manifest(second).inputs == read_manifest(first).inputs
    (templates / "publication/cover.html").write_text("<h1>New</h1>")
    project = Project.open(config)
    assert project.fingerprint(project.checksums()) != read_manifest(second).fingerprint


@pytest.mark.parametrize(
    ("ending", "counts"), [(".dbf", True), (".PRJ", True), (".qix", False), (".qml", False)]
)
def test_a_shapefile_stands_for_its_own_parts_alone(tmp_path, ending, counts):
    config = bandung.write(tmp_path)
    config.write_text(config.read_text() + '\n[areas]\nboundaries = "map.shp"\n')
    for name in ("map.shp", f"map{ending}"):
        (tmp_path / name).touch()
    assert (f"map{ending}" in Project.open(config).checksums()) == counts
    by_an_earlier_version = {f"map{ending}": "other", "templates/Thumbs.db": "gone"}
    assert Project.open(config).inputs_unlike(by_an_earlier_version) == [f"map{ending}"] * counts
