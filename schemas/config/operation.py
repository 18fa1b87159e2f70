"""The sections of release.toml that say when and where it runs. They never change an estimate."""

from datetime import UTC, datetime
from typing import Literal
from zoneinfo import available_timezones

from pydantic import Field, field_validator

from ..errors import suggestion
from .base import Section
from .cron import can_fire, next_times, surprises


class Schedule(Section):
    cron: str = Field(description='Minute, hour, day, month and weekday: `"0 2 * * 1"` is 02:00 on Mondays.')
    timezone: str = Field(default="UTC", description='Such as `"Asia/Jakarta"`.')
    missed: Literal["run", "report"] = Field(
        default="run",
        description="If runs fell due while `kecil serve` was off: run once when it starts, or only report the miss "
        "to the UI and the webhook.",
    )

    @field_validator("cron")
    @classmethod
    def _cron_can_fire(cls, cron: str) -> str:
        if can_fire(cron):
            return cron
        raise ValueError(
            f'Prefect cannot run "{cron}". Give minute, hour, day, month and weekday, such as "0 2 * * 1" for '
            '02:00 on Mondays. The day "L" is the last of the month and the weekday "L5" its last Friday; '
            'there is no "W"'
        )

    @field_validator("timezone")
    @classmethod
    def _timezone_is_known(cls, name: str) -> str:
        if name not in (known := available_timezones()):
            raise ValueError(f'name a time zone such as "Asia/Jakarta".{suggestion(name, known)}')
        return name

    def describe(self) -> list[str]:
        """The next three times, and any warnings."""
        times = next_times(self.cron, self.timezone, datetime.now(UTC), 3)
        listed = ", ".join(f"{time:%a %Y-%m-%d %H:%M}" for time in times)
        return [
            *(f"Warning: schedule.cron: {text}" for text in surprises(self.cron)),
            f'The schedule "{self.cron}" next runs on {listed} ({self.timezone}).',
        ]


class Run(Section):
    workers: int | None = Field(
        default=None,
        ge=1,
        le=256,
        description="Worker processes, each with one BLAS thread. By default one for each region and, under "
        "`kecil run`, at least two, up to the cores.",
    )
    dask_address: str | None = Field(
        default=None, description='A Dask scheduler to run on, such as `"tcp://10.0.0.5:8786"`.'
    )
    webhook: str | None = Field(
        default=None,
        description="Gets a JSON POST when a run ends: `release`, "
        "[`status`](production.md#how-a-run-ends), `text` and `folder`. If that fails, the run only warns.",
    )

    @field_validator("webhook")
    @classmethod
    def _webhook_is_a_web_address(cls, address: str) -> str:
        if not address.startswith(("http://", "https://")):
            raise ValueError("give an address that starts with http:// or https://")
        return address
