"""`kecil approve`. It needs no Prefect, and reaches the webhook through the ledger as a run does."""

import os
from pathlib import Path

from ...schemas.outputs.manifest import read_manifest
from ...tasks.release_folder.approval import approve_release, superseded_text
from ...tasks.runtime.progress import say
from ..server.ledger import Entry, approved_ending, held
from ..server.webhook import tell


def approve_and_tell(folder: Path, by: str) -> str:
    folder = folder.resolve()
    manifest = read_manifest(folder)
    config = Path(os.path.normpath(folder / manifest.config_folder / manifest.config_file))
    if not config.is_file():  # the release was moved, so there is no webhook to find
        approve_release(folder, by, lambda _: None)
    else:
        entry = Entry.new(config, "")
        entry.shown = True  # it has no run in the UI
        with held(entry.path, "owner"):
            try:
                approve_release(folder, by, lambda found: entry.expect(folder, found.created, approving=True))
            finally:
                if ending := entry.release_in_place():
                    entry.end(*ending)
                    tell(entry)
                if entry.told or not ending:
                    entry.remove()
    if text := superseded_text(folder):
        say(f"Warning: {text}")
    return approved_ending(folder)[1]
