"""The subflow that estimates every indicator in one region."""

from functools import partial

from prefect import flow

from ..models import chain
from ..schemas.errors import KecilError
from ..tasks import steps
from ..tasks.runtime.checkpoints import Checkpoint
from ..tasks.runtime.failures import failed
from ..tasks.runtime.work import side_by_side
from .server.run_states import REGION_FLOW


@flow(name=REGION_FLOW, flow_run_name="estimate {name}", persist_result=False, validate_parameters=False)
def estimate_region(inputs: Checkpoint, name: str) -> Checkpoint:
    """Return the region's finished tables."""
    try:
        opened = steps.open_region.submit(inputs, name)
        return chain.estimate_region(opened.result(), partial(steps.submit, opened), side_by_side).result()
    except KecilError as error:
        return failed(error)
