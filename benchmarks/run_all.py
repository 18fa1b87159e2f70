"""Run the benchmarks one after another: all of them, or those named."""

import os
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).parent


def main() -> None:
    scripts = {
        path.stem: path for path in sorted(FOLDER.glob("*.py")) if "Scorecard()" in path.read_text("utf-8")
    }
    del scripts["run_all"]
    if unknown := [name for name in sys.argv[1:] if name not in scripts]:
        sys.exit(f"Not a benchmark: {', '.join(unknown)}. Choose from: {', '.join(scripts)}.")
    missed = []
    for name in sys.argv[1:] or scripts:
        print(f"\n== {name}", flush=True)
        if subprocess.run(
            [sys.executable, scripts[name]], env={**os.environ, "OPENBLAS_NUM_THREADS": "1"}
        ).returncode:
            missed.append(name)
    sys.exit(f"\nTargets were missed in: {', '.join(missed)}." if missed else 0)


if __name__ == "__main__":
    main()
