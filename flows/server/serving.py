"""`kecil serve`: a deployment for each release, run on its schedule or from the UI."""

import os
import signal
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from ...reports.rendering import require_pdf
from ...schemas.config import Config
from ...schemas.errors import InputError, raise_problems
from ...schemas.findings import Findings
from ...tasks.progress import say
from ...tasks.project import Project
from .connection import require_server
from .process import Server, running_server
from .proxies import is_loopback, keep_loopback_direct

_USER = "kecil"


def serve_releases(config_paths: Sequence[Path], host: str, port: int, server: str | None) -> None:
    configs = _load(config_paths)
    require_pdf()
    password = os.environ.get("KECIL_PASSWORD")
    credentials = f"{_USER}:{password}" if password else os.environ.get("PREFECT_SERVER_API_AUTH_STRING")
    api = server or os.environ.get("PREFECT_API_URL")
    if not api and not credentials and not is_loopback(host):
        raise InputError(
            f"Whoever reaches {host} could run code as you, so it needs a password. "
            "Put one in the environment variable KECIL_PASSWORD, or leave out --host."
        )
    # A shell ignores SIGINT for a background job. SIGTERM is how a service is stopped, and no failure.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        own = None
        if not api:
            say("Starting Prefect's server")
            keep_loopback_direct()
            own = stack.enter_context(running_server(host, port, credentials))
            say(f"The UI is at {own.address()}" + (f"; sign in as {_USER}:PASSWORD" if password else ""))
            api = f"{own.address()}/api"
        # Prefect reads these when it is imported, here and in the runs.
        os.environ.update(
            PREFECT_API_URL=api, **({"PREFECT_API_AUTH_STRING": credentials} if credentials else {})
        )
        keep_loopback_direct(api, own=own is not None)
        require_server(api)
        _run_deployments(configs, own)
    say("Stopped.")


def _load(config_paths: Sequence[Path]) -> dict[Path, Config]:
    if not config_paths:
        raise InputError("Name at least one release.toml to serve.")
    findings = Findings()
    configs: dict[Path, Config] = {}
    for path in config_paths:
        with findings.collecting():
            config = Project.open(path).config
            if any(other.release.id == config.release.id for other in configs.values()):
                raise InputError(f'{path} repeats the id "{config.release.id}". Give each release its own.')
            configs[path.absolute()] = config
    raise_problems(findings.problems)
    return configs


def _run_deployments(configs: Mapping[Path, Config], own: Server | None) -> None:
    from prefect.context import SyncClientContext
    from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings

    from .endings import settle_abandoned
    from .schedules import deploy
    from .supervisor import Supervisor

    with SyncClientContext() as context:
        settle_abandoned(configs, context.client)
        releases = {}
        for path, config in configs.items():
            releases[deploy(path, config, context.client)] = path
            for line in (
                config.schedule.describe() if config.schedule else ["It runs when started from the UI."]
            ):
                say(f"{config.release.id}: {line}")
        say("Serving. Ctrl-C stops.")
        # The supervisor asks again anyway, and must not wait a minute to notice that its server has died.
        with temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 1}):
            Supervisor(releases, context.client, own).run_forever()
