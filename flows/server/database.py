"""Creating Prefect's SQLite database at once: its hundred migrations take longer than a small release."""

import sqlite3
from contextlib import closing
from importlib import resources
from pathlib import Path

from filelock import FileLock
from prefect.settings import get_current_settings
from sqlalchemy import make_url


def prepare_database() -> None:
    """If there is no database yet, write what the migrations would. The server then applies any later ones."""
    setting = get_current_settings().server.database.connection_url
    url = make_url(setting.get_secret_value()) if setting else None
    if not url or url.get_backend_name() != "sqlite" or url.query or url.database in (None, "", ":memory:"):
        return
    path = Path(str(url.database))
    if path.exists() or not path.parent.is_dir():
        return
    script = resources.files(__package__).joinpath("prefect_database.sql").read_text(encoding="utf-8")
    with FileLock(f"{path}.lock"):  # two first runs may start together
        if not path.exists():
            partial = path.with_name(f"{path.name}.partial")
            partial.unlink(missing_ok=True)
            with closing(sqlite3.connect(partial)) as database:
                database.executescript(script)
                database.execute("PRAGMA journal_mode = WAL")
            partial.replace(path)
