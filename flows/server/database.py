"""Which database the server uses. Starting on one migrates it, which would break the user's own, older Prefect."""

import asyncio
import os
import sqlite3
from contextlib import closing
from pathlib import Path

from filelock import FileLock
from prefect.context import refresh_global_settings_context
from prefect.server.database import provide_database_interface
from prefect.server.database.configurations import AioSqliteConfiguration
from prefect.server.database.dependencies import temporary_database_config
from prefect.server.database.orm_models import AioSqliteORMConfiguration
from prefect.settings import get_current_settings
from sqlalchemy import make_url

from ...tasks.files import unused_path
from ...tasks.runtime.progress import say
from .home import server_home
from .run_states import RELEASE_FLOW


def prepare_database() -> None:
    """Anything but a plain SQLite file was named on purpose, and is used as it is."""
    setting = get_current_settings().server.database.connection_url
    url = make_url(setting.get_secret_value()) if setting else None
    if not url or url.get_backend_name() != "sqlite" or url.query or url.database in (None, "", ":memory:"):
        return
    path = sqlite_file(Path(str(url.database)))
    os.environ["PREFECT_SERVER_DATABASE_CONNECTION_URL"] = _address(path)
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
            if theirs.parent.is_dir() and not theirs.exists():
                create_database(theirs)
            return theirs
        say(f"{theirs} belongs to another version of Prefect, so Kecil keeps its runs in {own}.")
    if not own.exists() and known and RELEASE_FLOW in _values(theirs, "SELECT name FROM flow"):
        create_database(own, theirs)
        say(f"The earlier runs in {theirs} were copied to {own}, with any automations switched off.")
    create_database(own)
    return own


def create_database(path: Path, source: Path | None = None) -> None:
    """Unless it is there. It is made aside: a start that is cut short would leave it half migrated for good."""
    with FileLock(f"{path}.lock"):  # two first runs may start together
        if not path.exists():
            aside = unused_path(path.with_name(f"{path.name}.partial"))
            aside.mkdir()
            unfinished = aside / path.name
            unfinished.touch(0o600)
            if source:
                _copy(source, unfinished)
            else:
                say("Setting up Prefect's database, which is done only once")
                asyncio.run(_migrate(unfinished))
            unfinished.replace(path)
            aside.rmdir()


async def _migrate(path: Path) -> None:
    with temporary_database_config(AioSqliteConfiguration(_address(path))):
        database = provide_database_interface()
        await database.create_db()
        await (await database.engine()).dispose()  # SQLite then moves its log into the file


def _address(path: Path) -> str:
    return f"sqlite+aiosqlite:///{path}"


def _copy(source: Path, target: Path) -> None:
    with _reading(source) as original, closing(sqlite3.connect(target)) as copy:
        original.backup(copy)
        copy.executescript("UPDATE automation SET enabled = 0")  # or they would fire from both servers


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
