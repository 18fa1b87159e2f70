"""The Satu Data metadata forms MS-Keg, MS-Var and MS-Ind, filled as far as a release can fill them."""

from pathlib import Path

from ...results import ReleaseResults
from .activity import activity_form
from .indicators import indicator_form
from .release import described
from .usage import variables_used
from .variables import variable_form
from .workbook import write_forms

__all__ = ["write_satu_data"]


def write_satu_data(results: ReleaseResults, folder: Path) -> None:
    release = described(results)
    variables = variables_used(release)
    forms = [build(release, variables) for build in (activity_form, variable_form, indicator_form)]
    folder.mkdir(parents=True, exist_ok=True)
    write_forms(release, forms, folder / "satu-data.xlsx")
