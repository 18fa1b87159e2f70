"""A release's estimates without Prefect, checkpoints or reports."""

from threadpoolctl import threadpool_limits

from ..models.chain import estimate_region
from ..models.finishing.tables import Tables
from ..models.judging.judge import judge_release
from ..schemas.config import Config
from .reading import validate


def estimate_release(config: Config) -> Tables:
    found = validate(config)
    with threadpool_limits(1):  # as in a run, so that the last digits agree
        regions = [estimate_region(found.region(name)) for name in found.regions]
    return judge_release(regions, found.groups, found.inputs.areas, config)
