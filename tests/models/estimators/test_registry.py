from dataclasses import replace

import numpy as np
from support import assert_close

from kecil.models.estimators.candidate import ModelData
from kecil.models.estimators.estimation import fit_candidate
from kecil.models.estimators.registry import CANDIDATES
from kecil.models.estimators.temporal.simulate import synthetic_panel
from kecil.models.prepare.survey.by_area import rescale
from kecil.schemas import columns as col


def test_a_panel_of_totals_has_changes_only_where_the_population_is_constant():
    names = {"area": col.AREA, "period": col.PERIOD, "direct": col.DIRECT, "variance": col.VARIANCE}
    areas = synthetic_panel(1).astype({"area": str, "period": str}).rename(columns=names)
    areas = areas.sort_values([col.AREA, col.PERIOD], ignore_index=True).assign(**{col.SAMPLE_SIZE: np.nan})
    areas[col.POPULATION] = np.where(areas.index == 0, 90.0, 100.0)
    means = ModelData("mean", areas, ("x1",))
    totals = replace(means, statistic="total", areas=rescale(areas, areas[col.POPULATION]))
    of_means, of_totals = (
        fit_candidate(CANDIDATES["rao_yu"], model_data, replicates=0, seed=0).tables["changes"]
        for model_data in (means, totals)
    )
    assert_close(of_totals[["change", "se"]], 100 * of_means[["change", "se"]][1:], 1e-6)
