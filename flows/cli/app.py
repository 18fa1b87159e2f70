"""The command line. Each command imports what it needs when it runs, so that `kecil --help` is quick."""

import io
import os
import signal
import sys
from collections.abc import Callable
from importlib import metadata

from cyclopts import App, CycloptsError, Parameter

from ...schemas.errors import KecilError
from . import commands
from .evaluate import evaluate
from .fit_command import fit
from .plan import plan
from .replicate import replicate

app = App(
    name="kecil",
    help="Small area estimation, from survey and village census to publication.",
    version=lambda: metadata.version("kecil"),
    default_parameter=Parameter(negative=()),
    help_format="plaintext",
    result_action="return_value",
    suppress_keyboard_interrupt=False,
)
_COMMANDS: tuple[Callable[..., None], ...] = (
    commands.demo, commands.init, commands.check, commands.run, commands.approve, commands.serve,
    commands.verify, commands.diff, commands.clean, plan, fit, evaluate, replicate,
)  # fmt: skip
for _place, _command in enumerate(_COMMANDS):
    app.command(_command, sort_key=_place)


def _write_any_text() -> None:
    """Windows gives redirected output its legacy code page, which lacks most letters. A file or pipe gets UTF-8.

    The encoding of a terminal, or one named in PYTHONIOENCODING, stays, and what it lacks is escaped.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            chosen = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding=stream.encoding if chosen else "utf-8", errors="backslashreplace")


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 when done, 2 for bad input, 3 for a failed gate or verification, and 1 for a bug."""
    # The matrices are small, and parallel work is done by processes. This must precede numpy's import.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    _write_any_text()
    # Exiting in the ordinary way also reports the run's end. SIGBREAK is Ctrl-Break, on Windows.
    for stop in {signal.SIGTERM, getattr(signal, "SIGBREAK", signal.SIGTERM)}:
        signal.signal(stop, lambda number, frame: sys.exit(128 + number))
    try:
        app(arguments, exit_on_error=False)
    except CycloptsError:
        sys.exit(2)  # it has printed the problem
    except KecilError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        sys.exit(130)
    except BrokenPipeError:  # the reader of standard output, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        if error.filename is None:
            raise
        print(
            f"Error: {error.filename}: {error.strerror}. Check the path and the rights to it.",
            file=sys.stderr,
        )
        sys.exit(2)
