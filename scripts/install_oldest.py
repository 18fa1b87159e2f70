"""Make an environment with the oldest libraries that pyproject.toml allows: install_oldest.py UV FOLDER."""

import json
import re
import subprocess
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def untested_bounds(requirements: list[str], installed: dict[str, str]) -> Iterator[str]:
    """Another library's needs can lift a version above its bound, which then would go untested."""
    for requirement in requirements:
        name, bound = re.match(r"[\w.-]+", requirement), re.search(r">=([\d.]+)", requirement)
        version = installed.get(name[0]) if name else None
        if not (bound and version and _release(version) == _release(bound[1])):
            yield f"{requirement} was installed as {version}. Make that its lower bound."


def _release(version: str) -> str:
    return re.sub(r"(\.0)*(\.post\d+)?$", "", version)


def main(uv: str, folder: str) -> None:
    def run(*arguments: str) -> str:
        # Without --no-config, uv would heed the pins under [tool.uv].
        command = [uv, "--no-config", *arguments]
        return subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout

    target = ("--python", str(Path(folder).absolute()))
    run("venv", "--quiet", "--clear", "--python", sys.executable, target[1])
    wanted = ("-r", "pyproject.toml", "--all-extras", "--group", "test")
    run("pip", "install", "--quiet", *target, "--resolution", "lowest-direct", *wanted)
    run("pip", "install", "--quiet", *target, "--no-deps", "--editable", ".")

    installed = {
        each["name"]: each["version"]
        for each in json.loads(run("pip", "list", "--quiet", *target, "--format=json"))
    }
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [each for extra in project["optional-dependencies"].values() for each in extra]
    sys.exit("\n".join(untested_bounds([*project["dependencies"], *extras], installed)) or None)


if __name__ == "__main__":
    main(*sys.argv[1:])
