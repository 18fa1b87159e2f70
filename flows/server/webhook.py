"""Telling an address of the user's choice how a run ended. The address may be a secret, and is never shown."""

import logging
import os
import ssl
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx
import truststore

from ...schemas.config.toml_file import read_toml
from ...schemas.errors import KecilError
from ...tasks.runtime.progress import say
from .ledger import Entry
from .proxies import proxy_for

_TIMEOUT_SECONDS = 10
# After these the message has not arrived, so sending it again cannot repeat it.
_NOT_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.ProxyError)
_NOT_PASSED_ON = (407, 429, 502, 503)
_LOGGERS = ("httpx", "httpcore.connection", "httpcore.http11", "httpcore.proxy", "httpcore.socks")


@dataclass(frozen=True)
class Fault:
    text: str
    may_pass: bool


def tell(entry: Entry) -> None:
    """The webhook is looked up each time, so the ledger holds no secret and a corrected address gets the news."""
    if entry.told:
        return
    entry.told = True
    try:
        settings = read_toml(Path(entry.config))
        address, release = settings["run"]["webhook"], settings.get("release", {}).get("id")
    except (KecilError, OSError, KeyError, TypeError, AttributeError):
        return
    entry.save()  # first, or a kill just after sending would have it sent again
    text = f"{release}: {entry.text}"
    fault = post(address, {"release": release, "status": entry.status, "text": text, "folder": entry.folder})
    if fault:
        warned, entry.warned, entry.told = entry.warned, True, not fault.may_pass
        entry.save()
        if not warned:
            again = " The next run, or kecil serve, will send it again." if fault.may_pass else ""
            with suppress(OSError):  # the terminal may have been closed
                say(f"Warning: run.webhook {fault.text}.{again}")


def post(address: str, body: Mapping[str, str | None]) -> Fault | None:
    """Never raises an error: no fault of a notification may change a run's outcome."""
    try:
        trusted = _trusted_authorities()
        proxy = proxy_for(address)
        route = proxy and httpx.Proxy(proxy, ssl_context=trusted if proxy.startswith("https:") else None)
        with (
            _unlogged(),
            httpx.Client(proxy=route, verify=trusted, trust_env=False, timeout=_TIMEOUT_SECONDS) as client,
            client.stream("POST", address, json=body) as response,  # the answer's body might never end
        ):
            status = response.status_code
    except Exception as error:
        return Fault(f"could not be reached ({_reason(error)})", isinstance(error, _NOT_SENT))
    return None if response.is_success else Fault(f"answered with status {status}", status in _NOT_PASSED_ON)


@contextmanager
def _unlogged() -> Iterator[None]:
    """httpx logs the address of each request. The caller's other threads keep their log."""
    thread = threading.get_ident()

    def of_another_thread(record: logging.LogRecord) -> bool:
        return threading.get_ident() != thread

    with ExitStack() as filters:
        for logger in map(logging.getLogger, _LOGGERS):
            logger.addFilter(of_another_thread)
            filters.callback(logger.removeFilter, of_another_thread)
        yield


def _trusted_authorities() -> ssl.SSLContext:
    """The system's, where an office installs its own, and those that the usual variables name."""
    context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    for name in ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE"):
        if os.path.isfile(bundle := os.environ.get(name, "")):  # noqa: PTH113
            context.load_verify_locations(bundle)
    return context


def _reason(error: Exception) -> str:
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return "its certificate is not trusted; name your authority's certificate in SSL_CERT_FILE"
    if isinstance(error, ValueError) and "proxy" in str(error):
        return "the proxy's address must start with http://, https:// or socks5://"
    return type(error).__name__
