"""The Bayesian Rao-Yu models beside JAGS: agreement, and effective draws per CPU second.

Kecil's time is the whole call, with its adaptation, diagnostics and summaries. JAGS's leaves out compilation
and burn-in, and it is given centred covariates. One estimator of effective sample size judges both.
"""

import json
import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measure import Scorecard

from kecil.models import Fit, rao_yu, rao_yu_bayes
from kecil.models.estimators.temporal.convergence import rank_diagnostics
from kecil.models.estimators.temporal.simulate import synthetic_panel

REFERENCE = Path(__file__).resolve().parent.parent / "tests" / "reference" / "hb_raoyu_17x4" / "input.csv"
COLUMNS = {"y": "direct", "area": "area", "period": "period", "variance": "variance"}
CHAINS, ITERATIONS, THIN = 3, 30_000, 5

LINKING = """
for (i in 1:m) {
  v[i] ~ dnorm(0, pow(sd_area, -2))
  u[i, 1] ~ dnorm(0, (1 - rho^2) * pow(sd_innovation, -2))
  for (t in 2:T) { u[i, t] ~ dnorm(rho * u[i, t - 1], pow(sd_innovation, -2)) }
}
for (c in 1:N) { eta[c] <- inprod(x[c, ], beta) + v[area[c]] + u[area[c], period[c]] }
for (j in 1:p) { beta[j] ~ dnorm(beta_mean[j], pow(beta_sd[j], -2)) }
rho ~ dunif(-1, 1)
"""
PRIORS = {
    "default": "sd_area ~ dnorm(0, pow(s, -2)) T(0, )\nsd_innovation ~ dnorm(0, pow(s, -2)) T(0, )",
    "paper": """for (k in 1:2) { tau[k] ~ dgamma(0.01, 0.01) }
        sd_area <- pow(tau[1], -0.5)
        sd_innovation <- pow(tau[2], -0.5)""",
}
VARIANCES = {
    "known": "for (c in 1:N) { psi[c] <- given[c] }",
    "modelled": """for (c in 1:N) {
          relative[c] ~ dgamma((n[c] - 1) / 2, (n[c] - 1) / 2 * inverse_phi[area[c]])
          psi[c] <- unit / (n[c] * inverse_phi[area[c]])
        }
        for (i in 1:m) { inverse_phi[i] ~ dgamma(a, b) }
        a ~ dgamma(0.01, 0.01)
        b ~ dgamma(0.01, 0.01)""",
}
SAMPLING = {
    "normal": "for (c in 1:N) { y[c] ~ dnorm(eta[c], 1 / psi[c]) }",
    "lognormal": "for (c in 1:N) { y[c] ~ dnorm(eta[c] - psi[c] / 2, 1 / psi[c]) }",
    "skewnormal": """lambda ~ dnorm(0, 0.01)
        for (c in 1:N) {
          delta[c] <- lambda / sqrt(n[c] + lambda^2)
          omega[c] <- sqrt(psi[c] / (1 - half_mean^2 * delta[c]^2))
          z[c] ~ dnorm(0, 1) T(0, )
          y[c] ~ dnorm(eta[c] + omega[c] * delta[c] * (z[c] - half_mean), 1 / (omega[c]^2 * (1 - delta[c]^2)))
        }""",
}
DRIVER = f"""
suppressMessages(library(rjags))
source("data.R")
starts <- lapply(1:{CHAINS}, function(i) c(start, .RNG.name = "base::Mersenne-Twister", .RNG.seed = i))
model <- suppressWarnings(jags.model("model.bug", data, starts, n.chains = {CHAINS}, quiet = TRUE))
update(model, 2000, progress.bar = "none")
time <- system.time(draws <- coda.samples(model, monitored, {ITERATIONS}, thin = {THIN}, progress.bar = "none"))
write.csv(as.matrix(draws), "draws.csv", row.names = FALSE)
cat(time[["user.self"]] + time[["sys.self"]])
"""


def r_list(values: dict[str, Any]) -> str:
    def literal(value: np.ndarray) -> str:
        vector = f"c({json.dumps(value.ravel('F').tolist())[1:-1]})"
        return f"matrix({vector}, {len(value)})" if value.ndim == 2 else vector

    return (
        "list(" + ",\n".join(f"{name} = {literal(np.asarray(value))}" for name, value in values.items()) + ")"
    )


def jags_inputs(data: pd.DataFrame, x: list[str], family: str, priors: str) -> tuple[dict[str, Any], ...]:
    y, psi = data["direct"].to_numpy(), data["variance"].to_numpy()
    shift = 0.0
    if family == "lognormal":
        y, psi = np.log(y), np.log1p(psi / y**2)
        shift = psi / 2
    s, matrix = np.std(y + shift, ddof=1), np.column_stack([np.ones(len(y)), data[x]])
    if priors == "paper":
        first = rao_yu(data.assign(direct=y + shift, variance=psi), x=x, **COLUMNS).coefficients
        mean, sd, start = first["estimate"], first["se"], {"tau": [4 / s**2] * 2}
    else:
        matrix[:, 1:] -= matrix[:, 1:].mean(axis=0)
        mean, sd, start = np.zeros(len(x) + 1), np.full(len(x) + 1, 1000 * s), {"sd_area": s / 2}
    area, period = (pd.factorize(data[name])[0] + 1 for name in ("area", "period"))
    n, unit = data["n"].to_numpy(), np.median(data["n"] * psi)
    values = {"y": y, "given": psi, "x": matrix, "area": area, "period": period, "s": s, "n": n, "unit": unit}
    values |= {"relative": n * psi / unit, "beta_mean": mean, "beta_sd": sd, "half_mean": np.sqrt(2 / np.pi)}
    values |= {"m": area.max(), "T": period.max(), "N": len(y), "p": len(x) + 1}
    return values, start | {"beta": np.linalg.lstsq(matrix, y)[0]}


def run_jags(
    data: pd.DataFrame, x: list[str], family: str, priors: str, variances: str
) -> tuple[pd.DataFrame, float]:
    values, start = jags_inputs(data, x, family, priors)
    start |= {"a": 1, "b": 1} if variances == "modelled" else {}
    names = ["eta", "beta", "sd_area", "sd_innovation", "rho"] + ["lambda"] * (family == "skewnormal")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        parts = "\n".join([LINKING, PRIORS[priors], VARIANCES[variances], SAMPLING[family]])
        (folder / "model.bug").write_text(f"model {{{parts}\n}}")
        (folder / "data.R").write_text(
            f"data <- {r_list(values)}\nstart <- {r_list(start)}\nmonitored <- c({json.dumps(names)[1:-1]})\n"
        )
        (folder / "run.R").write_text(DRIVER)
        done = subprocess.run(["Rscript", "run.R"], cwd=folder, stdout=subprocess.PIPE, text=True, check=True)
        return pd.read_csv(folder / "draws.csv"), float(done.stdout)


def check_agreement(card: Scorecard, label: str, fit: Fit, draws: pd.DataFrame) -> None:
    eta = draws.filter(regex="^eta").to_numpy()
    theta = np.exp(eta) if fit.model.endswith("lognormal") else eta
    sd = theta.std(axis=0)
    gap = np.abs(fit.estimates["estimate"] - theta.mean(axis=0)) / sd
    card.check(f"{label}: largest gap between the means, in sd", gap.max(), high=0.1)
    card.check(
        f"{label}: largest relative gap between the sds",
        np.abs(fit.estimates["mse"] ** 0.5 / sd - 1).max(),
        high=0.1,
    )


def compare(
    card: Scorecard, data: pd.DataFrame, family: Any, speed_up: float | None = None, **options: Any
) -> None:
    x = [name for name in data.columns if name.startswith("x")]
    label = ", ".join([family, *(f"{name} = {value}" for name, value in options.items())])
    draws, jags_seconds = run_jags(
        data, x, family, options.get("priors", "default"), options.get("variances", "known")
    )
    rates = []
    for seed in range(5 if speed_up else 1):
        start = time.process_time()
        fit = rao_yu_bayes(data, x=x, family=family, sample_size="n", seed=seed, **COLUMNS, **options)
        rates.append(fit.diagnostics["min_ess"] / (time.process_time() - start))
    check_agreement(card, label, fit, draws)
    if speed_up:
        by_chain = draws.to_numpy().reshape(CHAINS, -1, draws.shape[1]).transpose(1, 0, 2)
        jags_rate, rate = rank_diagnostics(by_chain)[0].min() / jags_seconds, float(np.median(rates))
        card.show(f"{label}: smallest ESS per CPU second", f"Kecil {rate:.0f}, JAGS {jags_rate:.1f}")
        card.check(f"{label}: times JAGS's", rate / jags_rate, low=speed_up)


def main() -> None:
    card = Scorecard()
    probe = ["Rscript", "-e", "library(rjags)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        card.show("skipped", "JAGS is not installed: apt-get install jags r-cran-rjags")
        card.finish()
    reference = pd.read_csv(REFERENCE)
    for family, speed_up in {"normal": 50, "lognormal": 50, "skewnormal": 10}.items():
        compare(card, reference, family, speed_up)
    # The options that the reference case does not cover, on samples small enough for them to matter.
    small = synthetic_panel(1, family="lognormal", areas=12, innovation_sd=0.15, sample_sizes=(4, 12))
    compare(card, small, "lognormal", priors="paper", variances="modelled", target_ess=4000)
    skewed = synthetic_panel(2, family="skewnormal", areas=15, innovation_sd=0.12, sample_sizes=(4, 12))
    compare(card, skewed, "skewnormal", variances="modelled", target_ess=4000, max_draws=512_000)
    card.finish()


if __name__ == "__main__":
    main()
