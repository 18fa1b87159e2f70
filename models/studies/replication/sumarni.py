"""Sumarni, Sadik, Notodiputro and Sartono (2019): the simulation of Table 1, and Bandung in Tables 2 and 3."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from kecil.models.estimators.area.area_variance import regress
from kecil.models.estimators.area.fay_herriot import fay_herriot
from kecil.models.estimators.area.huber import Huber, huber_fay_herriot
from kecil.models.estimators.area.robust import RobustEquations
from kecil.models.estimators.area.student import Student, maximise, student_fay_herriot
from kecil.models.estimators.fit import Fit, Floats

from .study import StudyTable

_REPLICATIONS = 1000
_MODELS = ("normal", "huber", "t3", "t4", "t5")
_ERRORS = {"normal": None, "t5": 5, "t4": 4, "t3": 3, "t2": 2}

# Table 1, by (areas, area variance) and then in the order of _ERRORS: five MSEs, then four AREs.
_TABLE_1 = {
    (15, 1): [
        (1.9, 1.9, 2.0, 1.9, 1.9, 1.0, 1.0, 1.0, 1.0),
        (5.0, 3.0, 2.9, 2.9, 2.9, 1.7, 1.7, 1.7, 1.7),
        (6.7, 3.8, 3.5, 3.5, 3.6, 1.8, 1.9, 1.9, 1.9),
        (12.9, 6.1, 5.0, 5.3, 5.6, 2.1, 2.6, 2.4, 2.3),
        (83.5, 23.9, 20.1, 26.1, 33.4, 3.5, 4.2, 3.2, 2.5),
    ],
    (15, 4): [
        (3.3, 3.7, 4.2, 4.0, 3.8, 0.9, 0.8, 0.8, 0.9),
        (6.5, 5.8, 6.1, 5.9, 5.7, 1.1, 1.1, 1.1, 1.1),
        (8.3, 7.3, 7.3, 6.9, 6.8, 1.1, 1.1, 1.2, 1.2),
        (17.3, 10.7, 9.3, 9.4, 9.6, 1.6, 1.9, 1.8, 1.8),
        (103.7, 59.5, 32.8, 36.9, 43.0, 1.7, 3.2, 2.8, 2.4),
    ],
    (30, 1): [
        (1.4, 1.4, 1.5, 1.5, 1.4, 1.0, 0.9, 0.9, 1.0),
        (3.2, 2.3, 2.2, 2.2, 2.2, 1.4, 1.4, 1.5, 1.5),
        (5.0, 2.8, 2.6, 2.6, 2.6, 1.8, 1.9, 1.9, 1.9),
        (10.7, 4.2, 3.6, 3.8, 3.9, 2.5, 3.0, 2.8, 2.7),
        (74.9, 15.1, 11.0, 12.8, 14.3, 5.0, 6.8, 5.9, 5.2),
    ],
    (30, 4): [
        (2.7, 2.9, 3.3, 3.1, 3.0, 0.9, 0.8, 0.9, 0.9),
        (5.4, 5.0, 4.9, 4.7, 4.7, 1.1, 1.1, 1.1, 1.2),
        (6.6, 5.7, 5.5, 5.4, 5.4, 1.2, 1.2, 1.2, 1.2),
        (17.2, 9.3, 7.8, 7.8, 8.0, 1.9, 2.2, 2.2, 2.2),
        (82.5, 32.2, 24.3, 26.2, 28.0, 2.6, 3.4, 3.2, 2.9),
    ],
}

# Table 2: four coefficients, their standard errors, the log-likelihood and AIC.
_TABLE_2 = {
    "normal": (989.20, 16.25, 10.34, -14.33, 222.3, 3.9, 3.7, 5.7, -231.06, 472.13),
    "t3": (976.24, 9.21, 7.34, -7.18, 50.8, 1.7, 1.6, 2.1, -193.23, 396.47),
}

_COVARIATES = ["bottled_water", "library", "under_power_lines"]


def replicate(
    replications: int | None, seed: int, *, bandung: pd.DataFrame, published: pd.DataFrame
) -> list[StudyTable]:
    """`bandung` has area, direct, se and the covariates; `published` has the paper's Table 3."""
    return [simulation_table(replications or _REPLICATIONS, seed), *bandung_tables(bandung, published, seed)]


def simulation_table(replications: int, seed: int) -> StudyTable:
    rng, rows = np.random.default_rng(seed), []
    for (areas, area_variance), (index, errors) in product(_TABLE_1, enumerate(_ERRORS)):
        printed = _TABLE_1[areas, area_variance][index]
        results = simulate(rng, areas, area_variance, _ERRORS[errors], replications)
        for model, mse, are, result in zip(_MODELS, printed[:5], (1.0, *printed[5:]), results, strict=True):
            rows.append((areas, area_variance, errors, model, mse, *result[:2], are, *result[2:]))
    columns = (
        "areas sigma2_u data model mse_published mse mse_error are_published are are_error arb arb_error wins"
    )
    return StudyTable(
        f"Table 1: MSE, relative efficiency (ARE) and absolute relative bias (ARB, %), {replications} replications "
        "on synthetic data",
        pd.DataFrame(rows, columns=columns.split()),
        "Columns that end in _error are Monte Carlo standard errors. The paper shows ARB only in a figure; an ARB "
        "near its error is no sign of bias. Squared errors have no variance on t4 and t3 data and no mean on t2 "
        "data, where one draw can decide a cell. There, read wins: the percentage of replications in which the "
        "model has a smaller squared error than the normal one.",
    )


def simulate(
    rng: np.random.Generator, areas: int, area_variance: float, df: int | None, replications: int
) -> list[tuple[float, ...]]:
    """For each model: MSE, ARE and ARB, each followed by its Monte Carlo error, then the percentage of wins."""
    x = np.column_stack([np.ones(areas), np.arange(1, areas + 1), rng.uniform(2, 5, areas)])
    variance = np.repeat([1.0, 3, 5, 9, 19], areas // 5)
    shape = (2, replications, areas)
    effect, error = rng.standard_normal(shape) if df is None else rng.standard_t(df, shape)
    truth = x @ [5, 1, -1] + np.sqrt(area_variance) * effect
    errors = np.array(list(_estimates(x, truth + np.sqrt(variance) * error, variance))) - truth
    squares, root, size = np.mean(errors**2, axis=2), np.sqrt(replications), np.abs(truth.mean(axis=0))
    results: list[tuple[float, ...]] = []
    for error, square in zip(errors, squares, strict=True):
        mse = square.mean()
        are = squares[0].mean() / mse
        arb = 100 * np.mean(np.abs(error.mean(axis=0)) / size)
        arb_error = 100 * np.mean(error.std(axis=0, ddof=1) / size) / root
        are_error = (squares[0] - are * square).std(ddof=1) / (mse * root)
        wins = 100 * np.mean(square < squares[0])
        results.append((mse, square.std(ddof=1) / root, are, are_error, arb, arb_error, wins))
    return results


def _estimates(x: Floats, responses: Floats, variance: Floats) -> Iterator[Floats]:
    """Each model's estimates for every replication, in the order of _MODELS."""
    fits = [regress(x, y, variance) for y in responses]
    yield responses - np.array([fit.residual * variance / (fit.area_variance + variance) for fit in fits])
    for model in (Huber(1.345), Student(3), Student(4), Student(5)):
        equations = RobustEquations(x, variance, model)
        roots = (
            maximise(equations, model, x, responses)
            if isinstance(model, Student)
            else equations.solve(responses)
        )
        synthetic = roots.beta @ x.T
        yield synthetic + model.effect(responses - synthetic, roots.area_variance[:, None], variance)


def bandung_tables(bandung: pd.DataFrame, published: pd.DataFrame, seed: int) -> list[StudyTable]:
    data = bandung.assign(variance=bandung["se"] ** 2)
    columns: dict[str, Any] = {"y": "direct", "x": _COVARIATES, "area": "area", "variance": "variance"}
    fits = {
        "normal": fay_herriot(data, **columns),
        "huber": huber_fay_herriot(data, seed=seed, **columns),
        "t3": student_fay_herriot(data, area_variance=0, seed=seed, **columns),
        "t3_ml": student_fay_herriot(data, seed=seed, **columns),
    }
    printed = data[["area"]].merge(published, on="area", how="left")
    estimates, errors = data[["area", "direct"]].copy(), data[["area", "se"]].rename(columns={"se": "direct"})
    for name, fit in fits.items():
        if name in printed:
            estimates[f"{name}_published"], errors[f"{name}_published"] = printed[name], printed[f"{name}_se"]
        estimates[name], errors[name] = fit.estimates["estimate"], np.sqrt(fit.estimates["mse"])
    gaps = ", ".join(f"{name} {(estimates[name] - printed[name]).abs().max():.2f}" for name in _MODELS[:3])
    return [
        StudyTable(
            "Table 2: the fits to per capita expenditure in Bandung",
            _parameter_rows(fits),
            "t3 is the fit with the area variance fixed at 0, which is what the paper prints; t3_ml is the true "
            "maximum. The paper's t3 log-likelihood and AIC leave out the density's constants, so they match the "
            "kernel rows and cannot be compared with the normal model's. Its t3 standard errors leave out the area "
            "effects. The covariates are reconstructed from the printed results; the paper does not list them.",
        ),
        StudyTable(
            "Table 3: estimates for Bandung", estimates, f"Largest differences from the paper: {gaps}."
        ),
        StudyTable(
            "Table 3: standard errors for Bandung",
            errors,
            "The paper's t3 standard errors leave out the area effect, and are far too small. Kecil's robust ones "
            "come from a bootstrap and depend on the area's own direct estimate, so they are large for the outliers.",
        ),
    ]


def _parameter_rows(fits: dict[str, Fit]) -> pd.DataFrame:
    terms = list(fits["normal"].coefficients["term"])
    names = [*terms, *(f"se of {term}" for term in terms)]
    rows = pd.DataFrame(
        index=pd.Index([*names, "sigma2_u", "loglik", "aic", "kernel", "kernel aic"], name="quantity")
    )
    for name, fit in fits.items():
        values = dict(zip(names, [*fit.coefficients["estimate"], *fit.coefficients["se"]], strict=True))
        values |= {**fit.parameters, **fit.diagnostics}
        if name.startswith("t3"):
            constants = Student(3).loglik(np.zeros(len(fit.estimates)), np.ones(len(fit.estimates)))
            kernel = fit.diagnostics["loglik"] - float(constants)
            values |= {"kernel": kernel, "kernel aic": 2 * (len(terms) + 1 - kernel)}
        if name in _TABLE_2:
            criteria = ["loglik", "aic"] if name == "normal" else ["kernel", "kernel aic"]
            rows[f"{name}_published"] = pd.Series(_TABLE_2[name], index=[*names, *criteria])
        rows[name] = pd.Series(values, dtype=float)
    return rows.reset_index()
