"""The errors that Kecil raises on purpose, and helpers for wording them."""

import difflib
from collections.abc import Iterable


class KecilError(Exception):
    """A failure that the user can act on. The command line prints it without a traceback."""

    exit_status = 2


class InputError(KecilError, ValueError):
    """Bad data or configuration. Each problem names its place and its remedy, and never a record's value."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return self.problems[0]
        return f"{len(self.problems)} problems:\n" + "\n".join(f"- {problem}" for problem in self.problems)


class QualityError(KecilError):
    """A quality gate or a verification failed."""

    exit_status = 3


def raise_problems(problems: Iterable[str]) -> None:
    """Raise one error for all the problems found, if there are any."""
    if distinct := tuple(dict.fromkeys(problems)):
        raise InputError(*distinct)


def listing(items: Iterable[object], limit: int = 10) -> str:
    """Name the distinct items, and count those beyond `limit`."""
    names = list(dict.fromkeys(str(item) for item in items))
    shown = ", ".join(names[:limit])
    return shown if len(names) <= limit else f"{shown} and {len(names) - limit} more"


def suggestion(name: str, known: Iterable[object]) -> str:
    """Return " Did you mean ...?" with the known name nearest to `name`, or "" if none is near."""
    by_folded = {str(option).casefold(): str(option) for option in known}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1)
    return f' Did you mean "{by_folded[nearest[0]]}"?' if nearest else ""
