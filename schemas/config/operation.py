"""The sections of release.toml that say when and where it runs. They never change an estimate."""

from pydantic import Field

from .base import Section


class Schedule(Section):
    cron: str
    timezone: str = "UTC"


class Run(Section):
    workers: int | None = Field(default=None, ge=1)
    dask_address: str | None = None
    webhook: str | None = None
