"""Cron expressions, read by croniter, as Prefect's scheduler reads them. Other cron parsers give other times."""

import re
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from croniter import croniter


def can_fire(cron: str) -> bool:
    fields = cron.lower().split()
    if len(fields) != 5 or any(field.startswith(("r", "h")) for field in fields):  # random or hashed times
        return False
    try:
        return bool(croniter.is_valid(cron) and croniter(cron, datetime.now()).get_next(datetime))
    except Exception:  # such as 30 February; croniter's errors have no common kind
        return False


def next_times(cron: str, timezone: str, after: datetime, count: int) -> list[datetime]:
    """In local time. A time that the clocks skip runs that much later, and one that they repeat runs once."""
    zone = ZoneInfo(timezone)
    on_the_clock = croniter(cron, after.astimezone(zone).replace(tzinfo=None))
    times: set[datetime] = set()
    while len(times) < count:
        if (time := on_the_clock.get_next(datetime).replace(tzinfo=zone).astimezone(UTC)) > after:
            times.add(time)
    return [time.astimezone(zone) for time in sorted(times)]


def surprises(cron: str) -> list[str]:
    """Where Prefect reads a valid expression otherwise than a user of Unix cron may expect."""
    _, _, day, _, weekday = cron.split()
    found = [
        f'Prefect reads the range "{match[0]}" as every value. For that one value, write "{match[1]}".'
        for match in re.finditer(r"\b(\w+)-\1\b", cron)
    ]
    if "*" not in (day, weekday) and "#" not in weekday:
        found.append(
            f'It runs on days "{day}" of the month and also on weekdays "{weekday}", not just when both hold. '
            'If that is not meant, write "*" for one of them.'
        )
    elif day != "*" and "#" in weekday:
        found.append(f'With the weekday "{weekday}", Prefect may ignore the day "{day}". Write "*" for it.')
    return found
