"""The user's own Prefect database is never migrated, and Kecil's earlier runs stay in reach."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from releases import copy_prefect_database

from kecil.flows.server import database as databases
from kecil.flows.server.database import sqlite_file

OLDER = "UPDATE alembic_version SET version_num = '27d8f4e1a6c9';"
NEWER = "UPDATE alembic_version SET version_num = 'ffffffffffff';"
OF_KECIL = """INSERT INTO flow (name) VALUES ('kecil-release');
    INSERT INTO automation (name, description, "trigger", actions) VALUES ('alarm', '', '{}', '[]');"""


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.delenv("PREFECT_HOME", raising=False)
    monkeypatch.setattr(Path, "home", lambda: tmp_path)


def database_in(folder, script):
    with closing(sqlite3.connect(path := copy_prefect_database(folder / "prefect.db"))) as database:
        database.executescript(script)
    return path


def rows(path, query):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(query).fetchall()


@pytest.mark.parametrize(
    ("folder", "script", "copied"),
    [
        (".prefect", "", False),
        (".prefect", OLDER, False),
        (".prefect", OF_KECIL, True),
        (".prefect", OF_KECIL + NEWER, False),
        ("named", OLDER, False),
        ("named", OF_KECIL + OLDER, True),
    ],
    ids=["current", "older", "with runs", "newer with runs", "named older", "named older with runs"],
)
def test_the_users_database_stays_as_it_is(tmp_path, monkeypatch, folder, script, copied):
    theirs = database_in(tmp_path / folder, script)

    async def quickly(path):
        copy_prefect_database(path)

    monkeypatch.setattr(databases, "_migrate", quickly)
    before = theirs.read_bytes()
    own = sqlite_file(theirs)
    assert own == tmp_path / ".kecil/prefect/prefect.db"
    assert [path.read_bytes() for path in theirs.parent.iterdir()] == [before]
    assert rows(own, "SELECT name FROM flow") == [("kecil-release",)] * copied
    assert rows(own, "SELECT enabled FROM automation") == [(0,)] * copied


def test_a_first_start_that_is_cut_short_leaves_no_half_database(tmp_path, monkeypatch):
    async def cut_short(path):
        path.write_bytes(b"half")
        raise OSError

    monkeypatch.setattr(databases, "_migrate", cut_short)
    with pytest.raises(OSError):
        databases.create_database(tmp_path / "prefect.db")
    assert not (tmp_path / "prefect.db").exists()


def test_a_named_database_that_needs_no_migration_is_used(tmp_path):
    theirs = database_in(tmp_path / "named", "")
    assert sqlite_file(theirs) == theirs
