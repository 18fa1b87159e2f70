"""The private folder of Kecil's own Prefect server."""

import os
import secrets
from pathlib import Path

from filelock import FileLock

from ...tasks.files import WORK_FOLDER, private_folder

USER = "kecil"


def server_home() -> Path:
    named = os.environ.get("PREFECT_HOME")
    return private_folder(
        Path(named, "kecil").expanduser() if named else Path.home() / WORK_FOLDER / "prefect"
    )


def new_credentials() -> str:
    return f"{USER}:{secrets.token_urlsafe()}"


def credentials_file() -> Path:
    """It is made once, so that browsers and scripts stay signed in after a restart."""
    path = server_home() / "password"
    with FileLock(f"{path}.lock"):
        path.touch(0o600)
        if not path.read_bytes().strip():
            path.write_text(f"{new_credentials()}\n", encoding="ascii")
    return path
