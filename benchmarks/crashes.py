"""Kill `kecil run` at many points, fill its disk, and start it twice at once. No harm may come of it, and
no volume that was finished may be rendered again."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from measure import Scorecard
from processes import KECIL, environment

from kecil.flows.demos import bandung
from kecil.flows.server.process import running_server
from kecil.schemas.outputs.manifest import read_manifest
from kecil.tasks.release_folder.folders import changed_files, folder_checksums

# A run is killed as soon as this many files match: while checkpoints are written, and while reports are.
KILL_POINTS = [
    *(("checkpoints/*.zip", count) for count in (1, 5)),
    *(("checkpoints/*.key", count) for count in (1, 2, 3, 4, 5, 7, 9, 10)),
    ("staging/public/*", 1),
    ("staging/internal/*", 1),
    ("staging/internal/*.csv", 5),
]
VOLUMES = 6

# The command, but it prints the name of each report or volume that it begins to lay out.
WATCHED_KECIL = """
import os
from kecil.flows.cli import main
from kecil.reports import public_folder

def watched(report, stem, write=public_folder.write_report):
    os.write(1, stem.name.encode() + b" ")  # in one piece, as the workers share the output
    write(report, stem)

public_folder.write_report = watched
main()
"""
RELEASE_IN_VOLUMES = """
format = 1
release.id = "volumes"
direct = { files = ["areas.csv"], columns = { area = "area" } }
auxiliary = { files = ["areas.csv"], columns = { area = "area", parent = "parent" }, candidates = ["x"] }
areas.fit_by = "parent"
indicator = [{ id = "y", kind = "mean", estimate = "y", standard_error = "se", models = ["fay_herriot"] }]
run.workers = 1  # this process, which is watched
"""


class Trial:
    """One release.toml with a first, undisturbed release beside it."""

    def __init__(self, folder: Path, api: str) -> None:
        self.folder, self.config = folder, bandung.write(folder)
        self.env = environment(folder) | {"PREFECT_API_URL": api}
        self.start().wait()
        [self.first] = self.releases()
        self.original = folder_checksums(self.first)

    def releases(self) -> list[Path]:
        return sorted(self.folder.glob("releases/*/*"))

    def start(self, *options: str | Path) -> subprocess.Popen[str]:
        command = [KECIL, "run", self.config, *options]
        return subprocess.Popen(
            command, env=self.env, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
        )

    def forget(self) -> None:
        for path in (self.folder / ".kecil").iterdir():
            shutil.rmtree(path) if path.is_dir() else path.unlink()

    def is_sound(self) -> bool:
        """Every visible release is whole and has the first one's estimates, and the first is untouched."""
        return folder_checksums(self.first) == self.original and all(
            not changed_files(release, manifest := read_manifest(release))
            and manifest.outputs["internal/estimates.csv"] == self.original["internal/estimates.csv"]
            for release in self.releases()
        )

    def recovers(self) -> bool:
        before = len(self.releases())
        return (
            self.is_sound()
            and self.start().wait() == 0
            and len(self.releases()) == before + 1
            and self.is_sound()
        )


def killed_at(trial: Trial, pattern: str, count: int) -> bool:
    trial.forget()
    process = trial.start()
    while process.poll() is None and len(list(trial.folder.glob(f".kecil/*.work/{pattern}"))) < count:
        time.sleep(0.005)
    process.kill()
    return process.wait() == -signal.SIGKILL and trial.recovers()


def write_release_in_volumes(folder: Path) -> Path:
    rng, count = np.random.default_rng(1), 150 * VOLUMES
    areas = pd.DataFrame({"area": [f"a{number:03d}" for number in range(count)], "x": rng.normal(size=count)})
    areas = areas.assign(parent=[f"p{number % VOLUMES}" for number in range(count)], se=2.0)
    folder.mkdir()
    areas.assign(y=rng.normal(50 + 3 * areas["x"], 3)).to_csv(folder / "areas.csv", index=False)
    (folder / "release.toml").write_text(RELEASE_IN_VOLUMES, encoding="utf-8")
    return folder / "release.toml"


def check_kill_in_rendering(card: Scorecard, folder: Path, env: dict[str, str]) -> None:
    command = [sys.executable, "-c", WATCHED_KECIL, "run", write_release_in_volumes(folder)]
    process = subprocess.Popen(command, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    def drafted() -> set[str]:
        return {path.stem for path in folder.glob(".kecil/*.work/staging/public/volumes/*.pdf")}

    while process.poll() is None and len(drafted()) < 2:
        time.sleep(0.005)
    process.kill()
    process.wait()
    finished = drafted()
    rendered = set(
        subprocess.run(command, env=env, capture_output=True, text=True, check=True).stdout.split()
    )
    [release] = folder.glob("releases/*/*")
    volumes = {path.stem for path in release.glob("public/volumes/*.pdf")}
    card.check(f"volumes of {len(volumes)} finished at a kill", len(finished), low=2, high=VOLUMES - 1)
    card.check("of those, rendered again", len(finished & rendered), high=0)
    card.check("of the others, rendered by the next run", len((volumes - finished) & rendered), low=1)
    card.check("faults in that run's release", len(changed_files(release, read_manifest(release))), high=0)


def meets_full_disk(trial: Trial) -> bool | None:
    """None where this user may not mount a small disk."""
    trial.forget()
    work = trial.folder / ".kecil"
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=300k", "tmpfs", work], capture_output=True
    ).returncode:
        return None
    try:
        process = trial.start()
        message = process.communicate()[1]
        subprocess.run(["mount", "-o", "remount,size=100m", work], check=True)
        return (
            process.returncode == 2
            and "No space" in message
            and "Traceback" not in message
            and trial.recovers()
        )
    finally:
        subprocess.run(["umount", work], check=True)


def run_twice_at_once(trial: Trial) -> bool:
    trial.forget()
    before, processes = len(trial.releases()), [trial.start(), trial.start()]
    return (
        not any(process.wait() for process in processes)
        and len(trial.releases()) == before + 2
        and trial.recovers()
    )


def main() -> None:
    card = Scorecard()
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as name:
        os.environ["PREFECT_HOME"] = str(Path(name) / "prefect")
        with running_server("127.0.0.1", port, None) as server:
            trial = Trial(Path(name), f"{server.address()}/api")
            survived = sum(killed_at(trial, *point) for point in KILL_POINTS)
            card.check("kills after which all was sound", survived, low=len(KILL_POINTS))
            if (full := meets_full_disk(trial)) is None:
                card.show("a full disk", "skipped; it needs the right to mount a tmpfs")
            else:
                card.check("sound after a full disk", full, low=1)
            card.check("sound after two runs at once", run_twice_at_once(trial), low=1)
            check_kill_in_rendering(card, Path(name) / "volumes", trial.env)
    card.finish()


if __name__ == "__main__":
    main()
