"""The real table of Sumarni and others (2019): expenditure in 29 sub-districts of Bandung."""

from importlib import resources
from pathlib import Path

_RELEASE = '''\
format = 1

[release]
id = "bandung-2015"
title = "Expenditure per person in the sub-districts of Bandung, 2015"
language = "en"
seed = 1

[direct]
files = ["bandung.csv"]
columns = { area = "area" }

[auxiliary]
files = ["bandung.csv"]
columns = { area = "area" }

[[indicator]]
id = "pce"
kind = "mean"
label = "Mean expenditure per person"
unit = "thousand rupiah a month"
estimate = "direct"
standard_error = "se"
models = ["fay_herriot"]
covariates = ["bottled_water", "library", "under_power_lines"]

[publication]
source = "Sumarni, Sadik, Notodiputro and Sartono (2019), from Susenas 2015 and Podes 2014 of BPS-Statistics Indonesia"
about = """
The direct estimates and their standard errors are those printed by Sumarni, Sadik, Notodiputro and Sartono \\
(2019), Journal of Applied Probability and Statistics 14(3), 75-94. The paper numbers the areas without naming \\
them, and its unit is inferred. It does not print the three covariates: they are reconstructed from its \\
estimates and coefficients. This is a demonstration, not an official release."""
'''


def write(folder: Path) -> Path:
    (folder / "bandung.csv").write_bytes(
        resources.files(__package__).joinpath("data/bandung.csv").read_bytes()
    )
    (folder / "release.toml").write_text(_RELEASE, encoding="utf-8")
    return folder / "release.toml"
