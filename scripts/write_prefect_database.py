"""Write flows/server/prefect_database.sql from the installed Prefect's own migrations."""

import asyncio
import os
import sqlite3
import sys
import tempfile
from contextlib import closing
from importlib import metadata
from pathlib import Path

TARGET = Path(__file__).parents[1] / "flows/server/prefect_database.sql"


def main(target: Path) -> None:
    with tempfile.TemporaryDirectory() as home:
        path = Path(home, "prefect.db")
        os.environ.update(
            PREFECT_HOME=home, PREFECT_SERVER_DATABASE_CONNECTION_URL=f"sqlite+aiosqlite:///{path}"
        )
        import kecil.tasks  # noqa: F401, I001  (turns Prefect's telemetry off)
        from prefect.server.database import provide_database_interface

        asyncio.run(provide_database_interface().create_db())
        with closing(sqlite3.connect(path)) as database:
            statements = [" ".join(statement.split()) for statement in database.iterdump()]
    heading = (
        f"-- A new SQLite database of Prefect {metadata.version('prefect')} (Apache License 2.0), "
        "written by scripts/write_prefect_database.py."
    )
    target.write_text("\n".join([heading, *statements, ""]), encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else TARGET)
