"""The subflow that estimates every indicator in one region."""

from functools import partial

from prefect import flow
from prefect.futures import PrefectFuture

from ..schemas.errors import KecilError
from ..tasks import steps
from ..tasks.checkpoints import Checkpoint
from ..tasks.failures import failed
from ..tasks.reading import Region
from ..tasks.work import side_by_side
from .server.run_states import REGION_FLOW


@flow(name=REGION_FLOW, flow_run_name="estimate {name}", persist_result=False, validate_parameters=False)
def estimate_region(inputs: Checkpoint, name: str) -> Checkpoint:
    """Return the region's finished tables."""
    try:
        region = steps.open_region(inputs, name)
        clusters = steps.cluster_areas.submit(region)
        chosen = side_by_side(partial(_estimate_indicator, region, clusters), region.indicators)
        return steps.finish_region(clusters, chosen, region.targets, region.method)
    except KecilError as error:
        return failed(error)


def _estimate_indicator(region: Region, clusters: PrefectFuture[Checkpoint], indicator: str) -> Checkpoint:
    data, method = region.indicators[indicator], region.method
    direct = steps.estimate_directly.submit(region, indicator)
    selected = steps.select_covariates.submit(data, direct, clusters)
    compared = steps.compare_models.submit(data, selected, method.comparison)
    batches = steps.models_to_fit(steps.results(clusters, direct, selected, compared)[-1])
    fits = [
        steps.fit_models.submit(data, selected, compared, models, method.replicates) for models in batches
    ]
    chosen = steps.choose_model.submit(data, selected, compared, fits, method.replicates)
    return steps.results(*fits, chosen)[-1]
