"""Direct estimates for 340,000 households in 500 domains, beside R's survey package."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import Scorecard, cpu_seconds

from kecil.models import direct

R_SCRIPT = """
suppressMessages(library(survey))
data <- read.csv("households.csv")
seconds <- system.time({
  design <- svydesign(ids = ~psu, strata = ~stratum, weights = ~weight, data = data)
  found <- svyby(~y, ~area, design, svymean)
})
write.csv(found, "found.csv")
cat(seconds[["user.self"]] + seconds[["sys.self"]])
"""


def main() -> None:
    card, rng = Scorecard(is_timed=True), np.random.default_rng(1)
    psu = np.repeat(np.arange(34_000), 10)
    data = pd.DataFrame(
        {"psu": psu, "stratum": psu // 34, "area": psu // 68, "weight": rng.uniform(50, 500, len(psu))}
    )
    data["y"] = np.exp(13.8 + rng.normal(0, 0.2, 34_000)[psu] + rng.normal(0, 0.4, len(psu)))

    def estimate() -> pd.DataFrame:
        return direct(data, y="y", area="area", weight="weight", stratum="stratum", psu="psu").estimates

    ours = cpu_seconds(estimate)
    card.show("Kecil, CPU s", ours)
    if shutil.which("Rscript") is None:
        card.show("R survey", "skipped; install Debian's r-cran-survey")
        card.finish()
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(Path(folder) / "households.csv", index=False)
        theirs = float(subprocess.check_output(["Rscript", "-e", R_SCRIPT], cwd=folder))
        errors = pd.read_csv(Path(folder) / "found.csv")["se"]
    card.show("R survey, CPU s", theirs)
    card.check("times faster", theirs / ours, low=50)
    card.check(
        "largest relative difference in SE", (np.sqrt(estimate()["mse"]) / errors - 1).abs().max(), high=1e-9
    )
    card.finish()


if __name__ == "__main__":
    main()
