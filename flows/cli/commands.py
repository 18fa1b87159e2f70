"""The commands that work on a release.toml or a release folder. Their docstrings are the help text."""

from importlib import import_module
from itertools import count
from pathlib import Path

from ...schemas.errors import InputError, listing, suggestion
from ...schemas.lazy import importing
from ..demos import DEMOS


def demo(name: str = "province", *, out: Path | None = None) -> None:
    """Write example inputs with their release.toml, and run them.

    Parameters
    ----------
    name
        {names}
    out
        A new or empty folder. Default: kecil-demo-NAME.
    """
    from ..server.embedded import start_early

    if name in DEMOS:
        start_early()  # the server starts while the inputs are written

    with importing():
        from ...tasks.release_folder.folders import require_vacant
        from ...tasks.runtime.progress import say

    if name not in DEMOS:
        raise InputError(f'There is no demo "{name}".{suggestion(name, DEMOS)} Demos: {listing(DEMOS)}.')
    folders = (Path(f"kecil-demo-{name}" + (f"-{number}" if number > 1 else "")) for number in count(1))
    folder = out or next(path for path in folders if not path.exists())
    require_vacant(folder)
    folder.mkdir(parents=True, exist_ok=True)
    module = import_module(f"..demos.{name}", __package__)
    config = module.write(folder)
    say(f"Wrote {config} and its inputs: {DEMOS[name]}.")
    for file, release in getattr(module, "RUNS", {config.name: None}).items():
        run(folder / file, out=release and folder / release)


demo.__doc__ = (demo.__doc__ or "").format(
    names=" ".join(f'"{name}": {text}.' for name, text in DEMOS.items())
)


def init(folder: Path = Path()) -> None:
    """Draft a release.toml from the files in a folder, with every guess marked. An empty one gets an example.

    Parameters
    ----------
    folder
        Where the inputs are, and where to write it.
    """
    from .init import start_release

    print("\n".join(start_release(folder)))


def check(config: Path) -> None:
    """Validate a release.toml and its data, without fitting anything.

    Parameters
    ----------
    config
        The release.toml.
    """
    with importing():
        from .checking import check_release

    print("\n".join(check_release(config)))


def run(config: Path, *, out: Path | None = None) -> None:
    """Make a release: validate, estimate, compare models, and write the publication.

    Parameters
    ----------
    config
        The release.toml.
    out
        A new or empty folder. Default: releases/ID/TIME beside the release.toml.
    """
    from .launching import launch

    folder = launch(config, out)
    part = "proof" if (folder / "proof").exists() else "public"
    print(f"Release:         {folder}")
    print(f"Publication:     {folder / part / 'report.pdf'} (and report.html)")
    print(f"Quality report:  {folder / 'internal' / 'quality.pdf'} (and quality.html)")
    if part == "proof":
        print(f'It waits for approval: kecil approve "{folder}" --by "YOUR NAME"')


def approve(folder: Path, *, by: str) -> None:
    """Verify a waiting release, record who approved it, and turn its proof/ into public/.

    Parameters
    ----------
    folder
        The release folder.
    by
        The approver's name, for approval.json.
    """
    from .approving import approve_and_tell

    print(approve_and_tell(folder, by))


def serve(*configs: Path, host: str = "127.0.0.1", port: int = 4200, server: str | None = None) -> None:
    """Start Prefect's server and UI, and run each release on its schedule until Ctrl-C.

    Parameters
    ----------
    configs
        One or more release.toml files.
    host
        The address to listen on. Any but loopback needs a password in the environment variable KECIL_PASSWORD.
        Without one, a password is generated, and kept in a private file.
    port
        The port of the UI and its API.
    server
        The API address of a running Prefect server to join instead. Default: PREFECT_API_URL, if the environment or
        Prefect's profile sets it.
    """
    from ..server.serving import serve_releases

    serve_releases(configs, host, port, server)


def verify(folder: Path, *, rerun: bool = False, inputs: Path | None = None) -> None:
    """Check a release's files against its manifest.

    Parameters
    ----------
    folder
        The release folder.
    rerun
        Also compute the estimates again from the inputs and the recorded settings.
    inputs
        For --rerun: the folder of the release.toml, if it or the release has moved.
    """
    from .verification import verify_estimates, verify_files

    print(verify_files(folder))
    if rerun:
        print(verify_estimates(folder, inputs))


def diff(
    old: Path, new: Path, *, csv: bool = False, old_period: int | None = None, new_period: int | None = None
) -> None:
    """Report the estimates that change as printed, and changed models, inputs and settings, between two releases.

    Parameters
    ----------
    old
        The earlier release folder.
    new
        The later release folder.
    csv
        Write every revised estimate as CSV, in place of the summary.
    old_period
        The earlier release's period, such as 2024, if it records none.
    new_period
        The same for the later release.
    """
    from .verification import describe_changes

    print(describe_changes((old, new), (old_period, new_period), csv), end="")


def clean(config: Path = Path()) -> None:
    """Remove the checkpoints, which hold microdata. Releases and inputs stay.

    Parameters
    ----------
    config
        A release.toml or its folder.
    """
    from ...tasks.project import remove_checkpoints
    from ...tasks.runtime.progress import say

    if not config.exists():
        raise InputError(f"{config}: there is no such file or folder. Name a release.toml or its folder.")
    folder = config if config.is_dir() else config.parent
    freed = remove_checkpoints(folder, say)
    print(
        f"Removed {freed / 1e6:.1f} MB of checkpoints."
        if freed
        else f"No checkpoints are in {folder.resolve()}."
    )
