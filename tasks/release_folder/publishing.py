"""The last steps: judge the whole release, and write its files."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import shapely

from ...models.finishing.finish import FinishedRegion
from ...models.finishing.tables import Tables, labelled, note_table, stacked
from ...models.judging.judge import judge_release
from ...reports.exports.csv_files import write_csv
from ...reports.exports.parquet_files import write_parquet
from ...reports.exports.satu_data import write_satu_data
from ...reports.exports.tables import internal_ranks
from ...reports.public_folder import publication_content, publication_parts, write_publication_part
from ...reports.publication.published import estimates_table, publish
from ...reports.quality import quality_content, quality_parts, write_quality_part
from ...reports.results import ReleaseResults
from ...schemas import columns as col
from ...schemas.outputs import COUNT_COLUMNS, ESTIMATE_COLUMNS
from ...schemas.tables.published_estimates import PublicEstimates, PublishedEstimates
from ..files import files_in
from ..reading import StoredInputs
from ..runtime.checkpoints import Checkpoint
from ..runtime.fingerprints import file_checksum, versions
from .draft import Draft
from .rendered import Rendered, render_once
from .revisions import with_revisions

_AREA_COLUMNS = [col.AREA, col.NAME, col.PARENT, col.PARENT_NAME, col.REGION, col.POPULATION]


def judge(draft: Draft, inputs: StoredInputs, regions: Sequence[FinishedRegion]) -> Tables:
    """Flag each estimate, apply the gates, aggregate and rank, and compare with the earlier release if there is one."""
    config, load = draft.config, draft.store.load
    tables = judge_release(regions, load(inputs.groups), load(inputs.areas), config)
    return with_revisions(tables, config, draft.checksums, draft.earlier)


def start_folder(draft: Draft, inputs: StoredInputs, judged: Tables) -> list[str]:
    """Make the draft's folders, and name the parts, the longest first. A blocked release has no public ones."""
    results = _results(draft, inputs, judged)
    _require_sound(PublishedEstimates, results.estimates)
    parts = {"internal": quality_parts(results)}
    if not (results.tables["gates"]["verdict"] == "fail").any():
        published = publish(results)
        _require_sound(PublicEstimates, estimates_table(published))
        parts = {"public": publication_parts(published), **parts}
    for audience in parts:
        (draft.folder / audience).mkdir(parents=True, exist_ok=True)
    return ["tables", *(f"{audience} {name}" for audience, names in parts.items() for name in names)]


def _require_sound(model: type[PublishedEstimates], estimates: pd.DataFrame) -> None:
    if problems := model.problems(estimates):
        raise RuntimeError(" ".join(problems))  # no input explains it, so it is a bug


def render_part(draft: Draft, inputs: StoredInputs, judged: Tables, part: str) -> Rendered:
    results, (audience, _, name) = _results(draft, inputs, judged), part.partition(" ")
    if audience == "public":
        published = publish(results)
        content: Any = publication_content(published, name)
        write = partial(write_publication_part, published, name)
    elif audience == "internal":
        content = quality_content(results, name)
        write = partial(write_quality_part, results, name)
    else:
        _write_tables(results, draft.folder / "internal")
        return Rendered({}, reused=False)
    return render_once(draft.store, [part, content, _office_files(draft)], write, draft.folder / audience)


def _office_files(draft: Draft) -> dict[Path, str]:
    office = draft.config.publication
    paths = [office.logo, *(files_in(office.templates) if office.templates else ())]
    return {path: file_checksum(path) for path in paths if path and path.is_file()}


def _write_tables(results: ReleaseResults, folder: Path) -> None:
    write_satu_data(results, folder)
    reading = labelled({"notes": note_table("reading", results.notes)}, "", "")
    own = {name: table for name, table in results.tables.items() if name != "public_ranks"} | internal_ranks(
        results
    )
    for name, table in stacked([reading, own, {"estimates": results.estimates}]).items():
        write_csv(table, folder / f"{name}.csv")


def save_draws(draft: Draft, digests: Sequence[str]) -> None:
    """The regions are loaded one at a time, as a country's draws may not fit in memory."""
    regions = (draft.store.load(Checkpoint(digest)) for digest in digests)
    tables = (draws.as_table() for region in regions for draws in region.draws)
    write_parquet(tables, draft.folder / "internal" / "draws.parquet")
    if any(each.by for each in draft.config.indicator):
        regions = (draft.store.load(Checkpoint(digest)) for digest in digests)
        tables = (table for region in regions for draws in region.groups for table in draws.as_tables())
        write_parquet(tables, draft.folder / "internal" / "breakdown_draws.parquet")


def _results(draft: Draft, inputs: StoredInputs, tables: Tables) -> ReleaseResults:
    areas = draft.store.load(inputs.areas).drop_duplicates(col.AREA, keep="last")[_AREA_COLUMNS]
    shapes = draft.store.load(inputs.shapes)
    return ReleaseResults(
        config=draft.config,
        created=draft.created,
        areas=areas.rename(columns=lambda name: name.removeprefix(".")).reset_index(drop=True),
        estimates=tables["estimates"][[*ESTIMATE_COLUMNS, *COUNT_COLUMNS]],
        tables={name: table for name, table in tables.items() if name != "estimates"},
        notes=inputs.notes,
        shapes={area: shapely.from_wkb(wkb) for area, wkb in zip(shapes["area"], shapes["wkb"], strict=True)},
        provenance={"inputs": draft.checksums, "versions": versions()},
    )
