"""Processes that learn from a pipe when their parent is gone, however it went and on any system."""

import os
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any
from weakref import WeakSet

_PIPES = WeakSet[IO[bytes]]()
if sys.platform != "win32":  # a forked worker's copy would keep a pipe open
    os.register_at_fork(after_in_child=lambda: [pipe.close() for pipe in _PIPES])


class Child:
    """A module of this package, run out of reach of Ctrl-C, so that the parent decides when it stops."""

    def __init__(
        self, module: str, *arguments: str, env: Mapping[str, str] | None = None, stdout: int | None = None
    ) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.{module}", *arguments],
            env={**os.environ, **(env or {})},
            stdin=subprocess.PIPE,
            stdout=stdout,
            bufsize=0,
            **_apart_from_the_terminal(),
        )
        assert self.process.stdin
        self._pipe = self.process.stdin
        _PIPES.add(self._pipe)

    @contextmanager
    def guarding(self, entry: Path) -> Iterator[None]:
        """Should this process die meanwhile, the child reports the end of the run in that entry of the ledger."""
        self._send(b"+" + os.fsencode(entry))
        try:
            yield
        finally:
            self._send(b"-" + os.fsencode(entry))

    def has_ended(self, within: float = 0) -> bool:
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(within)
        return self.process.returncode is not None

    def stop(self, patience: float = 15) -> None:
        self._pipe.close()
        try:
            self.has_ended(within=patience)
        finally:
            self.process.kill()
            self.process.wait()

    def _send(self, line: bytes) -> None:
        with suppress(OSError, ValueError):  # the child is dead, or was stopped
            self._pipe.write(line + b"\n")


def _apart_from_the_terminal() -> dict[str, Any]:
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def pipe_from_parent() -> IO[bytes]:
    """In a child: take the pipe off standard input. On Windows, waiting there would block the loading of DLLs."""
    pipe = os.fdopen(os.dup(0), "rb")
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    return pipe


def wait_for_parent(pipe: IO[bytes]) -> list[Path]:
    """In a child: wait until the parent dies or says stop, and return the entries that were then being guarded."""
    guarded: dict[bytes, bool] = {}
    for line in pipe:
        guarded[line[1:-1]] = line.startswith(b"+")
    return [Path(os.fsdecode(entry)) for entry, still in guarded.items() if still]
