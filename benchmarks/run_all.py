"""Run the benchmarks one after another: all of them, those named, or with "quick" a sample of each kind."""

import os
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).parent
QUICK = [
    "accuracy 2",
    "distributions 2",
    "gate_power 1000 10",
    "labour 8000 2",
    "projection 3",
    "situations 1000 2 benchmarked",
    "unit_coverage 20",
    "province_fay_herriot",
]


def main(names: list[str]) -> None:
    scripts = [path.stem for path in sorted(FOLDER.glob("*.py")) if "= Scorecard(" in path.read_text("utf-8")]
    scripts.remove("run_all")
    if unknown := [name for name in names if name not in [*scripts, "quick"]]:
        sys.exit(f"Not a benchmark: {', '.join(unknown)}. Choose from: quick, {', '.join(scripts)}.")
    failed = []
    for run in [run for name in names or scripts for run in (QUICK if name == "quick" else [name])]:
        print(f"\n== {run}", flush=True)
        script, *arguments = run.split()
        command = [sys.executable, FOLDER / f"{script}.py", *arguments]
        if subprocess.run(command, env={**os.environ, "OPENBLAS_NUM_THREADS": "1"}).returncode:
            failed.append(run)
    sys.exit(
        f"\nA figure is worse than its record, or a script failed, in: {', '.join(failed)}." if failed else 0
    )


if __name__ == "__main__":
    main(sys.argv[1:])
