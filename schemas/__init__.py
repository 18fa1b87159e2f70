"""What data must look like, and how it is read.

The pandera models of `tables/` are the contract. `config/` and `layouts/` say what a release's files hold, `readers/`
turns a file into values, and `inputs/` gives those their meaning: `inputs/load.py` has the steps.
"""

from typing import TYPE_CHECKING

from .lazy import on_first_use

if TYPE_CHECKING:
    from .tables.area_table import AreaTable
    from .tables.direct_table import DirectTable
    from .tables.published_estimates import PublishedEstimates
    from .tables.survey_records import SurveyRecords

__all__ = ["AreaTable", "DirectTable", "PublishedEstimates", "SurveyRecords"]
__getattr__ = on_first_use(
    __name__,
    AreaTable=".tables.area_table",
    DirectTable=".tables.direct_table",
    PublishedEstimates=".tables.published_estimates",
    SurveyRecords=".tables.survey_records",
)
