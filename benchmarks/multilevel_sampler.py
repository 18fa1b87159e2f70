"""The multilevel sampler beside JAGS, and simulation-based calibration (Talts and others 2018). All data are synthetic.

With --write it stores JAGS's results in tests/reference/multilevel_jags.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import Scorecard
from scipy.special import expit
from scipy.stats import chisquare

from kecil.models.estimators.multilevel.readings import Readings
from kecil.models.estimators.multilevel.sampler import (
    MINOR,
    UNUSUAL,
    USUAL_PRIOR,
    Chain,
    Posterior,
    Structure,
)
from kecil.models.estimators.multilevel.terms import COVARIATES, Terms
from kecil.models.estimators.multilevel.tree import Nesting

REFERENCE = Path(__file__).resolve().parents[1] / "tests" / "reference" / "multilevel_jags"
AREAS, PARENTS, WIDTH, NOISE, TRIALS = 24, 4, 0.25, 0.4, 10
SIMULATIONS, LEAST_P = 300, 0.001

# The priors of sampler.py, with a unit of 1.
MODEL = """model {
  for (j in 1:J) { v[j] ~ dnorm(0, pow(psu, -2)); READING }
  for (a in 1:A) {
    unusual[a] ~ dbern(share); u[a] ~ dnorm(0, 1)
    level[a] <- b0 + inprod(x[a, ], beta) + parent * w[of[a]] + area * (1 + 3 * unusual[a]) * u[a]
  }
  for (r in 1:R) { w[r] ~ dnorm(0, 1) }
  for (k in 1:2) { major[k] ~ dbern(majors); z[k] ~ dnorm(0, 1); beta[k] <- scale * (0.1 + 0.9 * major[k]) * z[k] }
  b0 ~ dnorm(0, 1e-4); share ~ dbeta(1, 19); majors ~ dunif(0, 1); scale ~ dt(0, 16, 1) T(0, )
  area ~ dweib(2, 0.5); parent ~ dnorm(0, 1) T(0, ); psu ~ dnorm(0, 1) T(0, )
}"""
READING = {
    "normal": "y[j] ~ dnorm(level[at[j]] + v[j], 6.25)",
    "binomial": "y[j] ~ dbin(ilogit(level[at[j]] + v[j]), 10)",
}
SCALES = ["area", "parent", "psu"]
SCRIPT = """model in model.bug
data in data.R
compile
parameters in start.R
initialize
update 5000
{monitors}
update 400000
coda *
"""

PARENT = np.arange(AREAS) * PARENTS // AREAS
PSU_AREA = np.repeat(np.arange(AREAS), np.arange(AREAS) % 4)  # a quarter of the areas have no sample


def sample(x: np.ndarray, y: np.ndarray, family: str, unit: float, sweeps: int, seed: int) -> Posterior:
    """y: (PSUs, periods)."""
    terms = Terms.intercept(AREAS, y.shape[1]).with_group(COVARIATES, x[:, None], WIDTH)
    structure = Structure(terms, Nesting(PARENT, PARENTS), np.arange(float(y.shape[1])), unit)
    psus = Nesting(PSU_AREA, AREAS)
    if family == "normal":
        readings = Readings(psus, y, np.full(y.shape, NOISE**-2), np.ones(len(y)))
    else:
        readings = Readings.binomial(psus, y, np.full(y.shape, float(TRIALS)), has_psus=True)
    chain = Chain(structure, readings, np.random.default_rng(seed))
    chain.warm_up(48)
    return chain.run(sweeps, 1)


def simulate(
    rng: np.random.Generator, family: str, periods: int, sds: dict[str, float], beta: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The covariates, the readings and the true levels."""
    kinds = min(periods + 1, 3)
    kind = rng.choice(kinds, AREAS, p=rng.dirichlet([USUAL_PRIOR, *[1 / (kinds - 1)] * (kinds - 1)]))
    lags = np.abs(np.arange(periods)[:, None] - np.arange(periods))
    memory = np.linalg.cholesky(rng.random() ** lags)
    jolts = np.hypot(1, [0.0, *rng.standard_cauchy(periods - 1)])

    def effects(name: str, count: int, root: np.ndarray, *wide: np.ndarray) -> np.ndarray:
        lasting, passing = [np.where(each, UNUSUAL, 1.0)[:, None] for each in wide] or (1.0, 1.0)
        own = sds[name] * lasting * rng.normal(size=(count, 1))
        return own + sds.get(f"{name}_time", 0) * passing * (rng.normal(size=(count, periods)) @ root.T)

    x = rng.normal(size=(AREAS, 2))
    level = (x @ beta - 1)[:, None] + effects("parent", PARENTS, memory)[PARENT]
    level += effects("area", AREAS, memory * jolts, kind > 0, kind > 1)
    at_psus = level[PSU_AREA] + effects("psu", len(PSU_AREA), np.eye(periods))
    y = rng.normal(at_psus, NOISE) if family == "normal" else rng.binomial(TRIALS, expit(at_psus))
    return x, y.astype(float), level


def run_jags(x: np.ndarray, y: np.ndarray, family: str) -> pd.DataFrame:
    """The posterior mean and standard deviation of each level, and then of each scale."""

    def vector(values: np.ndarray) -> str:
        return f"c({', '.join(map(str, np.ravel(values, 'F')))})"

    data = {"J": len(y), "A": AREAS, "R": PARENTS, "y": vector(y), "at": vector(PSU_AREA + 1)}
    data |= {"of": vector(PARENT + 1), "x": f"structure({vector(x)}, .Dim = c({AREAS}, 2))"}
    files = {
        "model.bug": MODEL.replace("READING", READING[family]),
        "data.R": "".join(f"{name} <- {value}\n" for name, value in data.items()),
        "start.R": '.RNG.name <- "base::Mersenne-Twister"\n.RNG.seed <- 1\n',
        "run": SCRIPT.format(monitors="\n".join(f"monitor {name}, thin(20)" for name in ["level", *SCALES])),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text)
        subprocess.run(["jags", "run"], cwd=folder, stdout=subprocess.DEVNULL, check=True)
        names = [line.split()[0] for line in Path(folder, "CODAindex.txt").read_text().splitlines()]
        draws = np.loadtxt(Path(folder, "CODAchain1.txt"))[:, 1].reshape(len(names), -1)
    return pd.DataFrame({"name": names, "mean": draws.mean(axis=1), "sd": draws.std(axis=1)})


def compare_with_jags(card: Scorecard, family: str, write: bool) -> None:
    sds = {"area": 0.3, "parent": 0.4, "psu": 0.4}
    x, y, _ = simulate(np.random.default_rng(1), family, 1, sds, np.array([0.5, 0.0]))
    x, y = x.round(4), y.round(4)
    expected, posterior = run_jags(x, y, family), sample(x, y, family, 1.0, 20_000, 1)
    draws = np.vstack([posterior.level[:, 0], *(posterior.scales[name] for name in SCALES)])
    gap, ratio = (draws.mean(axis=1) - expected["mean"]) / expected["sd"], draws.std(axis=1) / expected["sd"]
    for what, rows in (("levels", slice(AREAS)), ("standard deviations", slice(AREAS, None))):
        card.check(
            f"JAGS, {family}, {what}: largest gap between the means, in sd", gap[rows].abs().max(), high=0.1
        )
        card.check(
            f"JAGS, {family}, {what}: largest relative gap between the sds",
            (ratio[rows] - 1).abs().max(),
            high=0.1,
        )
    if write:
        areas = pd.DataFrame({"area": range(AREAS), "parent": PARENT, "x1": x[:, 0], "x2": x[:, 1]})
        table = areas.merge(pd.DataFrame({"area": PSU_AREA, "y": y[:, 0]}), how="left")
        table.to_csv(REFERENCE / f"{family}_input.csv", index=False)
        expected.to_csv(REFERENCE / f"{family}_expected.csv", index=False, float_format="%.4f")


def calibrate(card: Scorecard, family: str, periods: int, unit: float) -> None:
    """A truth drawn from the prior has a uniform rank among the draws. The intercept, whose prior is flat, is fixed."""
    rng, ranks = np.random.default_rng([periods, len(family)]), []
    names = SCALES + [f"{name}_time" for name in SCALES if periods > 1]
    for seed in range(SIMULATIONS):
        sds = {name: unit * abs(rng.normal()) for name in names} | {"area": unit * rng.rayleigh()}
        local = np.where(rng.random(2) < rng.random(), 1.0, MINOR)
        beta = WIDTH * unit * abs(rng.standard_cauchy()) * local * rng.normal(size=2)
        x, y, level = simulate(rng, family, periods, sds, beta)
        posterior = sample(x, y, family, unit, 400, seed)
        pairs = {name: (posterior.scales[name], sds[name]) for name in names}
        pairs["slope"] = posterior.coefficients[1], beta[0]
        pairs["non-sampled level"] = posterior.level[0, 0], level[0, 0]
        pairs["sampled level"] = posterior.level[2, 0], level[2, 0]
        pairs["mean level"] = posterior.level.mean(axis=(0, 1)), level.mean()
        ranks.append({name: np.mean(draws < truth) for name, (draws, truth) in pairs.items()})
    for name, values in pd.DataFrame(ranks).items():
        p_value = chisquare(np.histogram(values, 10, (0, 1))[0]).pvalue
        card.check(f"calibration, {family}, T = {periods}, {name}: p of uniform ranks", p_value, low=LEAST_P)


def main() -> None:
    card = Scorecard()
    for family in READING:
        if shutil.which("jags"):
            compare_with_jags(card, family, "--write" in sys.argv)
        else:
            card.show(f"JAGS, {family}", "skipped, as it is not installed: apt-get install jags")
    for family, periods, unit in (("normal", 1, 1.0), ("normal", 3, 1.0), ("binomial", 1, 0.5)):
        calibrate(card, family, periods, unit)
    card.finish()


if __name__ == "__main__":
    main()
