"""Which database the server uses. Starting on one migrates it, which would break the user's own, older Prefect."""

import os
import sqlite3
from collections.abc import Callable
from contextlib import closing
from functools import partial
from importlib import resources
from pathlib import Path

from filelock import FileLock
from prefect.context import refresh_global_settings_context
from prefect.server.database.orm_models import AioSqliteORMConfiguration
from prefect.settings import get_current_settings
from sqlalchemy import make_url

from ...tasks.progress import say
from .home import server_home
from .run_states import RELEASE_FLOW


def prepare_database() -> None:
    """Anything but a plain SQLite file was named on purpose, and is used as it is."""
    setting = get_current_settings().server.database.connection_url
    url = make_url(setting.get_secret_value()) if setting else None
    if not url or url.get_backend_name() != "sqlite" or url.query or url.database in (None, "", ":memory:"):
        return
    path = sqlite_file(Path(str(url.database)))
    os.environ["PREFECT_SERVER_DATABASE_CONNECTION_URL"] = f"sqlite+aiosqlite:///{path}"
    refresh_global_settings_context()


def sqlite_file(theirs: Path) -> Path:
    """Kecil's own, unless the user has pointed Prefect at one that needs no migration."""
    own = server_home() / "prefect.db"
    revision = _values(theirs, "SELECT version_num FROM alembic_version")
    # The files' names start with their dates.
    migrations = sorted(path.name for path in AioSqliteORMConfiguration().versions_dir.glob("2*.py"))
    known = [name for name in migrations if revision and f"_{revision[0]}_" in name]
    if theirs != Path.home() / ".prefect" / "prefect.db":
        if not revision or known == migrations[-1:]:
            if theirs.parent.is_dir():
                _create(theirs, _write_tables)
            return theirs
        say(f"{theirs} belongs to another version of Prefect, so Kecil keeps its runs in {own}.")
    if not own.exists() and known and RELEASE_FLOW in _values(theirs, "SELECT name FROM flow"):
        _create(own, partial(_copy, theirs))
        say(f"The earlier runs in {theirs} were copied to {own}, with any automations switched off.")
    _create(own, _write_tables)
    return own


def _create(path: Path, fill: Callable[[sqlite3.Connection], None]) -> None:
    if path.exists():
        return
    with FileLock(f"{path}.lock"):  # two first runs may start together
        if not path.exists():
            unfinished = path.with_name(f"{path.name}.partial")
            unfinished.unlink(missing_ok=True)
            unfinished.touch(0o600)
            with closing(sqlite3.connect(unfinished)) as database:
                fill(database)
                database.execute("PRAGMA journal_mode = WAL")
            unfinished.replace(path)


def _write_tables(database: sqlite3.Connection) -> None:
    """What Prefect's hundred migrations would, which take longer than a small release."""
    script = resources.files(__package__).joinpath("prefect_database.sql")
    database.executescript(script.read_text(encoding="utf-8"))


def _copy(source: Path, database: sqlite3.Connection) -> None:
    with _reading(source) as original:
        original.backup(database)
    database.executescript("UPDATE automation SET enabled = 0")  # or they would fire from both servers


def _reading(path: Path) -> closing[sqlite3.Connection]:
    """Unless it is in use, as immutable: SQLite would leave the files of its log beside it."""
    mode = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1&mode=ro"
    return closing(sqlite3.connect(f"{path.absolute().as_uri()}?{mode}", uri=True))


def _values(path: Path, query: str) -> list[str]:
    try:
        with _reading(path) as database:
            return [value for (value,) in database.execute(query)]
    except sqlite3.Error:  # no file, or none of Prefect's
        return []
