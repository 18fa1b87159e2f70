"""How a flow ends on a fault that Kecil has explained."""

from typing import Any

from prefect import get_run_logger
from prefect.states import Failed

from ...schemas.errors import InputError, KecilError

_MOST_PROBLEMS = 10


def failed(error: KecilError) -> Any:
    """For a flow to return. Prefect raises the error in the caller, and the log gets no traceback."""
    get_run_logger().error(str(error))
    return Failed(message=one_line(error), data=error)


def one_line(error: KecilError) -> str:
    if not isinstance(error, InputError) or len(error.problems) == 1:
        return str(error).splitlines()[0]
    shown = [f"({number}) {text}" for number, text in enumerate(error.problems[:_MOST_PROBLEMS], 1)]
    others = ["The run's log has the others."] if len(error.problems) > _MOST_PROBLEMS else []
    return " ".join([f"{len(error.problems)} problems:", *shown, *others]).replace("\n", " ")
