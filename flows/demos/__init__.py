"""Example inputs for `kecil demo`. Each is a module here whose `write(folder)` returns a release.toml.

One that makes several releases lists them in `RUNS`.
"""

DEMOS = {
    "province": "a synthetic province with the moments of real Susenas records: expenditure and poverty",
    "bandung": "real direct estimates of expenditure for the sub-districts of Bandung",
    "susenas": "synthetic Susenas and Podes files as BPS delivers them: expenditure, poverty and schooling",
    "sakernas": "a synthetic Sakernas file: unemployment, participation, and pay per hour as a ratio",
    "poverty": "synthetic households and a village census: P0, P1 and P2, with clusters for non-sampled areas",
    "schooling": "synthetic adults: years of schooling, with expenditure as a covariate measured with error",
    "totals": "synthetic farms with a few mistyped records: harvest totals by the ratio predictors",
    "projection": "a small synthetic survey with expenditure, projected onto a large one without it",
    "panel": "synthetic direct estimates for 17 regencies over 4 years: Rao-Yu models and change over time",
    "series": "three synthetic years with one split and one correction, which then waits for approval",
}
