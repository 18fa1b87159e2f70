"""Yuniarty, Indahwati and Wigena (2023): each kind of table in the paper, on synthetic data of its shape.

The paper's data are not public, so its figures are shown for their size and pattern, and are no targets.
"""

from typing import get_args

import numpy as np
import pandas as pd
from scipy.stats import shapiro

from kecil.models.estimators.fit import Fit, relative_standard_error
from kecil.models.estimators.temporal.posterior import Family
from kecil.models.estimators.temporal.rao_yu import rao_yu
from kecil.models.estimators.temporal.rao_yu_bayes import TARGET_ESS, rao_yu_bayes
from kecil.models.estimators.temporal.simulate import synthetic_panel
from kecil.models.estimators.temporal.summaries import ROUGH_ESS
from kecil.models.prepare.selection.screens import correlation, variance_inflation

from .study import StudyTable

COVARIATES = [f"x{number}" for number in range(1, 13)]
_REPLICATIONS = 20
_NAMES = {"normal": "HB normal", "lognormal": "HB log-normal", "skewnormal": "HB skew-normal"}

_CORRELATION = [0.262, 0.343, 0.166, -0.525, -0.319, 0.024, 0.042, -0.353, -0.290, -0.325, -0.133, 0.071]
_VIF = [1.48, 2.57, 1.79, 2.41, 1.72, 1.72, 2.14, 2.76, 2.23, 1.65, 1.59, 1.52]
_SHAPIRO_W = [0.893, 0.884, 0.845, 0.839]
_RHO = {"EBLUP": 0.0, "HB normal": 0.585, "HB log-normal": 0.367, "HB skew-normal": 0.587}
# By estimator: direct, EBLUP, then the three families.
_AGREEMENT = [1, 0.702, 0.761, 0.845, 0.864]
_MEAN_RSE = [8.371, 4.694, 3.793, 4.400, 3.831]
_MAX_RSE = [99.711, 35.608, 19.335, 25.457, 21.891]
_CV_FALL = [0, 53.47, 57.90, 54.75, 58.49]
_P_D, _DIC = [57.63, 53.55, 58.00], [584.63, 575.90, 579.10]


def food_expenditure(seed: int) -> pd.DataFrame:
    """17 synthetic regencies by 4 years, with 12 covariates. Skewed to the right, in thousand rupiah."""
    data = synthetic_panel(seed, family="lognormal", covariates=12, area_sd=0.15, innovation_sd=0.09)
    return data.assign(
        direct=data["direct"] / 1e3, truth=data["truth"] / 1e3, variance=data["variance"] / 1e6
    )


def replicate(replications: int | None, seed: int) -> list[StudyTable]:
    """All tables but the last rest on one data set; `replications` is for the last."""
    data = food_expenditure(seed)
    fits = _fit_all(data, seed, TARGET_ESS)
    posteriors = [_posterior(5 + place, name, fits[name]) for place, name in enumerate(_NAMES.values())]
    return [
        *_screening(data), _eblup(fits["EBLUP"]), _normality(data), *posteriors, *_comparison(data, fits),
        _true_error(replications or _REPLICATIONS, seed),
    ]  # fmt: skip


def _fit_all(data: pd.DataFrame, seed: int, target_ess: int) -> dict[str, Fit]:
    fits = {
        "EBLUP": rao_yu(data, y="direct", x=COVARIATES, area="area", period="period", variance="variance")
    }
    for family in get_args(Family):
        fits[_NAMES[family]] = rao_yu_bayes(
            data, y="direct", x=COVARIATES, area="area", period="period", variance="variance", family=family,
            sample_size="n", seed=seed, priors="paper", target_ess=target_ess,
        )  # fmt: skip
    return fits


def _screening(data: pd.DataFrame) -> list[StudyTable]:
    blocks = {name: data[[name]].to_numpy() for name in COVARIATES}
    with_direct = np.array([correlation(block, data["direct"].to_numpy()) for block in blocks.values()])
    partners = [
        ", ".join(k for k in blocks if k != name and correlation(blocks[k], data[name].to_numpy())[1] < 0.05)
        for name in blocks
    ]
    inflation = list(variance_inflation(blocks).values())
    correlations = {
        "correlation": with_direct[:, 0],
        "p-value": with_direct[:, 1].round(4),
        "paper": _CORRELATION,
    }
    return [
        StudyTable(
            "Table 1. Correlation of each covariate with the direct estimates",
            pd.DataFrame({"covariate": COVARIATES, **correlations}),
            "The data are synthetic: 17 regencies, 4 years and 12 covariates, as in the paper, whose own data are "
            "not public. Its figures, here and below, describe other data and cannot be matched.",
        ),
        StudyTable(
            "Table 2. Variance inflation factors",
            pd.DataFrame(
                {"covariate": COVARIATES, "VIF": inflation, "paper": _VIF, "correlated with": partners}
            ),
            "As in the paper, all twelve covariates enter the models.",
        ),
    ]


def _eblup(fit: Fit) -> StudyTable:
    table = fit.coefficients.assign(t=lambda rows: rows["estimate"] / rows["se"]).round({"p_value": 4})
    parameters = pd.DataFrame({"term": list(fit.parameters), "estimate": list(fit.parameters.values())})
    rows = pd.concat([table[["term", "estimate", "se", "t", "p_value"]], parameters], ignore_index=True)
    remark = " ".join([f"The paper's rho is {_RHO['EBLUP']:.3f}.", *fit.notes])
    return StudyTable("Table 3. The Rao-Yu EBLUP", rows, remark)


def _normality(data: pd.DataFrame) -> StudyTable:
    tests = [(year, *shapiro(rows["direct"])) for year, rows in data.groupby("period")]
    return StudyTable(
        "Table 4. Shapiro-Wilk tests of the direct estimates",
        pd.DataFrame(tests, columns=["year", "W", "p-value"]).assign(**{"paper's W": _SHAPIRO_W}),
        "The paper gives p = 2.2e-16 for every year, which these values of W cannot give with 17 estimates.",
    )


def _posterior(number: int, name: str, fit: Fit) -> StudyTable:
    rows = fit.tables["convergence"].astype({"ess": int})
    verdict = "Converged" if fit.diagnostics["converged"] else "NOT converged"
    return StudyTable(
        f"Table {number}. Posterior of the {name} model, with the paper's priors",
        rows[~rows["name"].str.startswith("estimate")].rename(columns={"lower": "2.5%", "upper": "97.5%"}),
        f"{verdict} after {fit.diagnostics['draws']:,} draws; the paper ran 600,000. Its rho is {_RHO[name]:.3f}.",
    )


def _comparison(data: pd.DataFrame, fits: dict[str, Fit]) -> list[StudyTable]:
    estimates = pd.DataFrame(
        {"direct": data["direct"]} | {k: fit.estimates["estimate"] for k, fit in fits.items()}
    )
    direct_rse = relative_standard_error(data["direct"], data["variance"])
    rse = pd.DataFrame({"direct": direct_rse} | {name: fit.estimates["rse"] for name, fit in fits.items()})
    agreement = {"correlation": estimates.corrwith(data["direct"]), "paper": _AGREEMENT}
    precision = {
        "mean": rse.mean(), "paper's mean": _MEAN_RSE, "maximum": rse.max(), "paper's maximum": _MAX_RSE,
        "CV reduction": 100 * (1 - rse.div(rse["direct"], axis=0).mean()), "paper's reduction": _CV_FALL,
    }  # fmt: skip
    found = pd.DataFrame({name: fits[name].diagnostics for name in _NAMES.values()}).T
    found = found[["dic", "p_d", "waic"]].astype(float)
    criteria = {
        "mean deviance": found["dic"] - found["p_d"], "pD": found["p_d"], "DIC": found["dic"],
        "WAIC": found["waic"], "paper's pD": _P_D, "paper's DIC": _DIC,
    }  # fmt: skip
    return [
        StudyTable("Table 8. Correlation with the direct estimates", _by_model(agreement)),
        StudyTable("Table 9. RRMSE, and the reduction in CV, in percent", _by_model(precision)),
        StudyTable(
            "Table 10. DIC",
            _by_model(criteria),
            f"The lowest DIC here is the {found['dic'].idxmin()} model's. The paper names the skew-normal best, but "
            "its own table has the log-normal lowest. It also gives the EBLUP a DIC, which needs a posterior.",
        ),
    ]


def _by_model(columns: dict[str, object]) -> pd.DataFrame:
    return pd.DataFrame(columns).reset_index(names="model")


def _true_error(replications: int, seed: int) -> StudyTable:
    runs = []
    for child in np.random.SeedSequence(seed).generate_state(replications).tolist():
        data = food_expenditure(child)
        truth = data["truth"]
        for name, fit in _fit_all(data, child, ROUGH_ESS).items():
            rows = fit.estimates
            error = np.sqrt(np.mean((rows["estimate"] - truth) ** 2) / np.mean((data["direct"] - truth) ** 2))
            runs.append((name, error, 100 * truth.between(rows["lower"], rows["upper"]).mean()))
    by_model = pd.DataFrame(runs, columns=["model", "error", "coverage"]).groupby("model", sort=False)
    mean, error = by_model.mean(), by_model.sem()
    columns = {"RMSE / direct RMSE": mean["error"], "its MC error": error["error"]}
    return StudyTable(
        f"True error over {replications} synthetic data sets (not in the paper)",
        _by_model({**columns, "coverage, %": mean["coverage"], "its MC error, %": error["coverage"]}),
        "The data are log-normal. A small RRMSE in Table 9 is a model's claim; this table checks it. The paper's "
        "priors use the data twice, which narrows the intervals.",
    )
