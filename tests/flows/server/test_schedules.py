"""Schedules mean what Prefect's scheduler takes them to mean. test_serving.py restarts a server that missed runs."""

import asyncio
from datetime import UTC, datetime

import pytest
from prefect.server.schemas.schedules import CronSchedule
from releases import command, write_survey_release

from kecil.schemas.config.cron import can_fire, next_times, surprises


@pytest.mark.parametrize(
    "cron", ["0 2 LW * *", "0 2 * * 5L", "0 2 30 2 *", "R 2 * * *", "0 2 * * 1#2,3", "@daily"]
)
def test_check_refuses_what_prefect_cannot_run(capsys, tmp_path, cron):
    status, _, error = command(
        capsys, "check", write_survey_release(tmp_path, f'[schedule]\ncron = "{cron}"\n')
    )
    assert status == 2
    assert f'schedule.cron: Prefect cannot run "{cron}"' in error


@pytest.mark.parametrize("timezone", ["Asia/Jakarta", "Europe/Berlin"])
@pytest.mark.parametrize(
    "cron",
    ["0 2 */2 * 1", "30 2 * * *", "0 2 L * *", "0 2 * * L5", "0 2 * * 1#2", "0 0 29 2 *", "0 9 * JAN,jul mon-fri",
     "0 2 * * 7", "0 */6 1,15 * *", "0 2 5-5 * *"],
)  # fmt: skip
def test_the_next_times_are_those_of_prefects_scheduler(cron, timezone):
    assert can_fire(cron)
    for start in (
        datetime(2027, 3, 26, 12, tzinfo=UTC),
        datetime(2027, 10, 29, 12, tzinfo=UTC),
    ):  # clocks change
        expected = asyncio.run(CronSchedule(cron=cron, timezone=timezone).get_dates(n=3, start=start))
        found = next_times(cron, timezone, start, 3)
        assert [time.timestamp() for time in found] == [time.timestamp() for time in expected]


def test_only_unusual_readings_get_a_warning():
    assert all(surprises(cron) for cron in ("0 2 */2 * 1", "0 2 5-5 * *", "0 2 1-7 * 1", "0 2 */2 * 1#2"))
    assert not any(surprises(cron) for cron in ("0 2 * * 1-5", "0 2 1-11 * *", "0 2 */2 * *", "0 2 * * 1#2"))


def test_check_prints_the_next_three_times(tmp_path, capsys):
    config = write_survey_release(tmp_path, '[schedule]\ncron = "0 2 */2 * 1"\ntimezone = "Asia/Jakarta"\n')
    status, output, error = command(capsys, "check", config)
    assert status == 0, error
    assert "Warning: schedule.cron" in output
    assert output.count(" 02:00") == 3
    assert f"{next_times('0 2 */2 * 1', 'Asia/Jakarta', datetime.now(UTC), 2)[1]:%a %Y-%m-%d}" in output
