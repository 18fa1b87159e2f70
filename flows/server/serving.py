"""`kecil serve`: a deployment for each release, run on its schedule or from the UI."""

import os
import signal
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from ...reports.pdf import require_pdf
from ...schemas.config import Config
from ...schemas.errors import InputError, raise_problems
from ...schemas.findings import Findings
from ...schemas.lazy import importing
from ...tasks.project import Project
from ...tasks.runtime.progress import say
from .home import USER, credentials_file
from .process import Server, running_server
from .proxies import is_loopback, keep_loopback_direct


def serve_releases(config_paths: Sequence[Path], host: str, port: int, server: str | None) -> None:
    configs = _load(config_paths)
    require_pdf()

    with importing():
        from prefect.context import refresh_global_settings_context
        from prefect.settings import get_current_settings

        from .connection import require_server

    settings = get_current_settings()
    api = server or settings.api.url
    stored = (api and settings.api.auth_string) or settings.server.api.auth_string
    credentials = _given_credentials(stored.get_secret_value() if stored else None)
    if not api and not credentials and not is_loopback(host):
        raise InputError(
            f"Whoever signs in at {host} can run code as you. To allow that, choose a password and put it in "
            "the environment variable KECIL_PASSWORD. Or leave out --host."
        )
    # A shell ignores SIGINT for a background job. SIGTERM is how a service is stopped, and no failure.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        own = None
        if api:
            say(f"Joining the Prefect server at {api}")
        else:
            say("Starting Prefect's server")
            keep_loopback_direct()
            sign_in = (
                f"as {USER}:PASSWORD" if os.environ.get("KECIL_PASSWORD") else "as Prefect's settings say"
            )
            if not credentials:
                path = credentials_file()
                credentials, sign_in = path.read_text().strip(), f"with the user:password in the file {path}"
            own = stack.enter_context(running_server(host, port, credentials))
            say(f"The UI is at {own.address()}; sign in {sign_in}")
            api = f"{own.address()}/api"
        # In the environment, so that the runs have them too.
        os.environ.update(
            PREFECT_API_URL=api, **({"PREFECT_API_AUTH_STRING": credentials} if credentials else {})
        )
        refresh_global_settings_context()
        keep_loopback_direct(api, own=own is not None)
        require_server(api)
        _run_deployments(configs, own)
    say("Stopped.")


def _given_credentials(in_prefect: str | None) -> str | None:
    password = os.environ.get("KECIL_PASSWORD")
    credentials = f"{USER}:{password}" if password else in_prefect
    if credentials and not (credentials.isascii() and credentials.isprintable()):
        raise InputError(
            f"{'KECIL_PASSWORD' if password else 'PREFECT_SERVER_API_AUTH_STRING'} has a character that Prefect's "
            "server cannot check. Use only ASCII: letters without accents, digits and punctuation."
        )
    return credentials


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
    with importing():
        from prefect.context import SyncClientContext
        from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings

        from .endings import settle_abandoned
        from .schedules import deploy, deploy_approval
        from .supervisor import Supervisor

    with SyncClientContext() as context:
        settle_abandoned(configs, context.client)
        releases = {deploy(path, config, context.client): path for path, config in configs.items()}
        for path, config in configs.items():
            if config.release.approval:
                releases[deploy_approval(path, config, context.client)] = path
        say("Serving. Ctrl-C stops.")
        # The supervisor asks again anyway, and must not wait a minute to notice that its server has died.
        with temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 1}):
            Supervisor(releases, context.client, own).run_forever()
