"""Making a release: estimate, render into a private folder, seal it, and put it in place."""

import shutil
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd

from ..reports.rendering import require_pdf
from ..reports.results import ReleaseResults
from ..schemas.errors import InputError, QualityError, listing
from ..schemas.manifest import FILE_NAME, Manifest
from ..tasks import publishing
from ..tasks.checkpoints import Store
from ..tasks.fingerprints import code_checksum, versions
from ..tasks.jobs import Job, disk_error
from ..tasks.revisions import ESTIMATES_FILE
from ..tasks.sealing import changed_files, folder_checksums, put_in_place, releases_in, require_vacant
from .estimation import Estimation
from .project import Project, relative_name, workspace
from .runner import Runner

_COMPARISON_COLUMNS = ["indicator", "region", "model", "outcome", "score", "score_se", "mean_rse", "reason"]


@dataclass(frozen=True)
class Made:
    folder: Path
    is_new: bool


def check_ready(out: Path | None) -> None:
    """What would otherwise fail only after all the models were fitted."""
    if out is not None:
        require_vacant(out)
    require_pdf()


def make_release(project: Project, out: Path | None, runner: Runner, skip_unchanged: bool = False) -> Made:
    out = out and out.resolve()
    try:
        with workspace(project.folder, project.config.release.id, runner.say) as work:
            check_ready(out)
            checksums = project.checksums()
            earlier = releases_in(
                [project.releases, *([out.parent] if out else [])], project.config.release.id
            )
            if skip_unchanged and earlier and _is_current(*earlier[0], project.fingerprint(checksums)):
                return _unchanged(*earlier[0], runner)
            usable = (
                path for path, old in earlier if old.status == "released" and not _lost_estimates(path, old)
            )
            try:
                return Made(_make(project, checksums, work, out, next(usable, None), runner), is_new=True)
            finally:
                shutil.rmtree(work / "staging", ignore_errors=True)
    except OSError as error:
        raise disk_error(error, "Kecil") from None


def run_local(config_path: Path, out: Path | None = None) -> Path:
    """The same steps without Prefect, for tests and benchmarks."""
    return make_release(Project.open(Path(config_path)), out and Path(out), Runner()).folder


def _is_current(folder: Path, manifest: Manifest, fingerprint: str) -> bool:
    return manifest.fingerprint == fingerprint and not changed_files(folder, manifest)


def _lost_estimates(folder: Path, manifest: Manifest) -> bool:
    return any(fault.startswith(f"{ESTIMATES_FILE} ") for fault in changed_files(folder, manifest))


def _unchanged(folder: Path, manifest: Manifest, runner: Runner) -> Made:
    text = f"Inputs, settings and code are unchanged since {folder}, so no new release was made."
    if manifest.status == "blocked":
        raise QualityError(f"{text} That one failed a quality gate; its internal/quality.pdf explains why.")
    runner.say(text)
    return Made(folder, is_new=False)


def _make(
    project: Project,
    checksums: dict[str, str],
    work: Path,
    out: Path | None,
    earlier: Path | None,
    runner: Runner,
) -> Path:
    created, store = datetime.now(UTC), Store(work / "checkpoints")
    estimation = Estimation(project, checksums, store, runner)
    try:
        read = estimation.read()
        judged = estimation.estimate(read, earlier)
    finally:
        _require_same_inputs(project, checksums, store)
    edition = publishing.Edition(project.config, created, checksums, read, judged)
    results = edition.results(store)
    gates = results.tables["gates"]
    failed = gates[gates["verdict"] == "fail"]
    runner.show("comparison", results.tables["comparison"].filter(_COMPARISON_COLUMNS))
    runner.show("gates", gates)

    staging = work / "staging"
    shutil.rmtree(staging, ignore_errors=True)
    for name in ["internal", "public"] if failed.empty else ["internal"]:
        (staging / name).mkdir(parents=True)
    jobs = []
    for audience, part in publishing.parts(results, with_public=failed.empty):
        arguments = {"edition": edition, "audience": audience, "part": part, "folder": staging}
        jobs.append(Job(publishing.render, f"{audience} {part}".strip(), store, arguments, reusable=False))
    estimation.require(jobs)

    destination = out or project.dated_folder(created).resolve()
    (staging / FILE_NAME).write_bytes(_manifest(project, checksums, results, staging, destination).content())
    put_in_place(staging, destination)
    store.keep_only(estimation.results)
    report = destination / ("public/report.pdf" if failed.empty else "internal/quality.pdf")
    runner.show("report", str(report))
    if not failed.empty:
        raise _blocked(failed, report)
    return destination


def _require_same_inputs(project: Project, checksums: dict[str, str], store: Store) -> None:
    """Work on a file that changed meanwhile is filed under the wrong checksum, so none of it may stay."""
    if changed := dict(set(checksums.items()) ^ set(project.checksums().items())):
        shutil.rmtree(store.folder, ignore_errors=True)
        raise InputError(
            f"{listing(sorted(changed))} changed during the run. Run again once the files are complete."
        )


def _manifest(
    project: Project, checksums: dict[str, str], results: ReleaseResults, staging: Path, destination: Path
) -> Manifest:
    gates, comparison = results.tables["gates"], results.tables["comparison"]
    overridden = gates[gates["verdict"] == "overridden"]
    return Manifest(
        id=project.config.release.id,
        created=results.created,
        status="blocked" if (gates["verdict"] == "fail").any() else "released",
        seed=project.config.release.seed,
        fingerprint=project.fingerprint(checksums),
        code=code_checksum(),
        versions=versions(),
        config_folder=relative_name(project.folder.resolve(), destination),
        settings=project.settings(),
        inputs=checksums,
        models={
            str(indicator): dict(zip(rows["region"], rows["model"], strict=True))
            for indicator, rows in comparison[comparison["outcome"] == "chosen"].groupby(
                "indicator", sort=False
            )
        },
        overrides=dict(zip(overridden["gate"], overridden["reason"], strict=True)),
        outputs=folder_checksums(staging),
    )


def _blocked(failed: pd.DataFrame, report: Path) -> QualityError:
    lines = [
        f"- {' '.join(filter(None, [row.gate, row.indicator, row.region]))}: {row.detail}"
        for row in failed.head(10).itertuples()
    ]
    headline = f"Quality gates failed ({listing(failed['gate'])}), so nothing was published. See {report}"
    return QualityError("\n".join([headline, *lines]))
