"""`kecil evaluate`: how accurate a release's method is, by repeated sampling."""

import sys
from pathlib import Path


def evaluate(
    config: Path,
    *,
    samples: int = 20,
    population: Path | None = None,
    indicator: str | None = None,
    region: str | None = None,
) -> None:
    """Draw repeated samples with your design, run each through the pipeline, and print bias, RMSE and coverage.

    Parameters
    ----------
    config
        The release.toml.
    samples
        How many samples to draw.
    population
        A file with every household, with the survey's columns and weights of 1. Without it, a synthetic
        population is made to resemble your data.
    indicator
        Evaluate only the indicator with this id.
    region
        Evaluate only this region.
    """
    from ...reports.exports.csv_files import csv_text
    from ...schemas.config import load_config
    from ...tasks.evaluation import evaluate_release

    def progress(text: str) -> None:
        print(text, file=sys.stderr, flush=True)

    table = evaluate_release(load_config(config), samples, population, indicator, region, progress)
    sys.stdout.write(csv_text(table).replace("\r\n", "\n"))
