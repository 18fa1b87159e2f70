"""A rerun renders what would look different, and nothing else."""

import shutil
from dataclasses import replace
from datetime import timedelta
from types import SimpleNamespace

import pytest
from PIL import Image
from reports.examples import example_results

from kecil.reports import pdf
from kecil.reports.publication import volumes
from kecil.tasks.release_folder import publishing, rendered
from kecil.tasks.runtime.checkpoints import Store
from reports import outputs

VOLUMES = ["public volume-1", "public volume-2"]
ANNEXES = ["internal quality-11", "internal quality-12"]


@pytest.fixture
def office(tmp_path):
    Image.new("RGB", (4, 4), "red").save(tmp_path / "logo.png")
    (tmp_path / "templates/publication").mkdir(parents=True)
    (tmp_path / "templates/publication/office.css").write_text("h1 { color: red }")
    return {"logo": tmp_path / "logo.png", "templates": tmp_path / "templates"}


@pytest.fixture
def run(tmp_path, monkeypatch, office):
    """Renders parts as a release does. A PDF holds its source, as laying it out is tested elsewhere."""
    monkeypatch.setattr(volumes, "_MOST_AREAS", 50)
    store, folder, pdfs = Store(tmp_path / "checkpoints"), tmp_path / "staging", []
    monkeypatch.setattr(rendered, "font_specimen", lambda: b"fonts")
    monkeypatch.setattr(pdf, "pdf_of", lambda html: pdfs.append(html) or html.encode())

    def run(parts=VOLUMES[:1], change=lambda results: results, **settings):
        results = change(example_results(52, 1, regions=2, shapes=False, publication=office | settings))
        monkeypatch.setattr(publishing, "_results", lambda *_: results)
        draft = SimpleNamespace(store=store, folder=folder, config=results.config)
        shutil.rmtree(folder, ignore_errors=True)
        for audience in ("public", "internal"):
            (folder / audience).mkdir(parents=True)
        pdfs.clear()
        done, kept = {}, {}
        for part in parts:
            done[part] = publishing.render_part(draft, "", "", part)
            kept |= done[part].kept
            for key, checkpoint in done[part].kept.items():
                store.remember(key, checkpoint)
        store.keep_only(kept)
        made = [part for part in parts if not done[part].reused]
        return SimpleNamespace(made=made, pdfs=len(pdfs), files=outputs.files(folder))

    return run


def test_only_the_province_that_changed_is_rendered_again(run):
    parts = [*VOLUMES, *ANNEXES]
    first = run(parts)
    again = run(parts, lambda results: replace(results, created=results.created + timedelta(seconds=61)))
    assert (first.made, first.pdfs, again.made, again.files) == (parts, 2, [], first.files)
    changed = run(
        parts, lambda results: outputs.changed(results, results.areas["area"].iloc[-1], sample_size=4321)
    )
    assert (changed.made, changed.pdfs) == ([VOLUMES[1], ANNEXES[1]], 1)
    assert b">4,321<" in changed.files["public/volumes/02-region-12.pdf"]
    assert b">4,321<" not in first.files["public/volumes/02-region-12.pdf"]


def test_a_text_renders_the_publication_and_no_annex(run):
    parts = ["public report", VOLUMES[0], ANNEXES[0]]
    run(parts)
    changed = run(parts, texts={"intro_volumes": "Our volumes."})
    assert changed.made == parts[:2]
    assert b"Our volumes." in changed.files["public/report.pdf"]


def test_the_day_the_logo_the_style_the_fonts_and_the_code_are_part_of_the_key(run, office, monkeypatch):
    def next_day(results):
        return replace(results, created=results.created + timedelta(days=1))

    seen = [run()]
    Image.new("RGB", (4, 4), "blue").save(office["logo"])
    seen.append(run())
    (office["templates"] / "publication/office.css").write_text("h1 { color: blue }")
    seen.append(run())
    seen.append(run(change=next_day))
    assert len({each.files["public/volumes/01-region-11.pdf"] for each in seen}) == 4
    for name, other in (("font_specimen", lambda: b"other"), ("code_checksum", lambda: "other")):
        monkeypatch.setattr(rendered, name, other)
        assert run(change=next_day).pdfs == 1


def test_a_part_that_was_cut_short_or_damaged_is_rendered_again(run, tmp_path, monkeypatch):
    def killed(results, part, folder):
        if part == "volume-2":
            (folder / "half.pdf").write_text("half")
            raise KeyboardInterrupt
        write(results, part, folder)

    write = publishing.write_publication_part
    with monkeypatch.context() as patch:
        patch.setattr(publishing, "write_publication_part", killed)
        with pytest.raises(KeyboardInterrupt):
            run(VOLUMES)
    resumed = run(VOLUMES)
    assert resumed.made == VOLUMES[1:] and len(resumed.files) == 4
    largest = max((tmp_path / "checkpoints").iterdir(), key=lambda path: path.stat().st_size)
    largest.write_bytes(largest.read_bytes()[:-9])
    mended = run(VOLUMES)
    assert len(mended.made) == 1 and mended.files == resumed.files
