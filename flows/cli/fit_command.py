"""`kecil fit`: its arguments and help."""

import sys
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter, validators

from ...schemas.errors import InputError


def fit(
    file: Path,
    *,
    area: str,
    y: str,
    variance: str | None = None,
    se: str | None = None,
    rse: str | None = None,
    x: list[str] | None = None,
    categorical: list[str] | None = None,
    model: str = "fay_herriot",
    option: list[str] | None = None,
    cluster: str | None = None,
    period: str | None = None,
    sample_size: str | None = None,
    x_se: list[str] | None = None,
    neighbours: Path | None = None,
    replicates: Annotated[int, Parameter(validator=validators.Number(gte=0, lte=100_000))] = 200,
    seed: Annotated[int, Parameter(validator=validators.Number(gte=0))] = 0,
    decimal: Literal[".", ","] | None = None,
    dash: Literal["zero", "empty"] | None = None,
) -> None:
    """Fit one area-level model to one table, and write its estimates as CSV.

    Parameters
    ----------
    file
        A table with a row for each area, or for each area and period.
    area
        The column of area codes.
    y
        The column of direct estimates; empty in non-sampled areas.
    variance
        The column of their sampling variances.
    se
        The column of their standard errors, in place of --variance.
    rse
        The column of their relative standard errors in percent, in place of --variance.
    x
        A covariate's column, or several separated by commas. It may be repeated.
    categorical
        Those of --x whose numbers are codes of categories.
    model
        The model's name, as in release.toml.
    option
        An option of the model, such as method=ml or df=5. It may be repeated.
    cluster
        The column of clusters from which non-sampled areas borrow.
    period
        The column of periods, for the Rao-Yu models.
    sample_size
        The column of (effective) sample sizes, for the arcsine and skew-normal models.
    x_se
        For ybarra_lohr: COVARIATE=COLUMN, the column of that covariate's standard errors. It may be repeated.
    neighbours
        For spatial_fay_herriot: a table with the columns from and to, and optionally weight.
    replicates
        Bootstrap replicates, for the models that use them.
    seed
        The seed of the bootstrap or sampler.
    decimal
        The file's decimal mark, where it is ambiguous.
    dash
        What a dash among numbers stands for.
    """
    from ...reports.exports.csv_files import csv_text
    from ...schemas.config.saved_as import SavedAs
    from ...schemas.findings import Findings
    from ...schemas.inputs.direct.single_table import TableColumns
    from .single_fit import fit_table

    precision = {
        key: name for key, name in {"variance": variance, "standard_error": se, "rse": rse}.items() if name
    }
    if len(precision) != 1:
        raise InputError(
            "Give either --variance or --se or --rse: the column that says how precise the direct estimates are."
        )
    columns = TableColumns(
        area, y, precision, x or (), categorical, _pairs("--x-se", x_se), cluster, period, sample_size
    )
    saved_as, findings = SavedAs(decimal=decimal, dash=dash), Findings()
    try:
        result = fit_table(
            file, columns, model, _pairs("--option", option), neighbours, saved_as, replicates, seed, findings
        )
    finally:
        for found in dict.fromkeys(findings.notes):
            print(f"{'Warning' if found.level == 'warning' else 'Note'}: {found.text}", file=sys.stderr)
    for note in result.notes:
        print(f"Note: {note}", file=sys.stderr)
    sys.stdout.buffer.write(csv_text(result.estimates).replace("\r\n", "\n").encode())
    sys.stdout.flush()


def _pairs(flag: str, settings: list[str] | None) -> dict[str, str]:
    if any("=" not in setting for setting in settings or ()):
        raise InputError(f"Write {flag} as NAME=VALUE.")
    return dict(setting.split("=", 1) for setting in settings or ())
