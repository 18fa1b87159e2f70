"""Loopback calls avoid the office's proxy, and the webhook uses it. test_serving.py runs whole releases so."""

import logging
import os
import sys
from unittest import mock
from urllib import request

import httpx
import pytest
from office import OUTSIDE, webhook
from prefect.settings import PREFECT_API_URL, temporary_settings
from websockets.proxy import get_proxy
from websockets.uri import parse_uri

from kecil.flows.server.connection import require_server
from kecil.flows.server.proxies import keep_loopback_direct, proxy_for
from kecil.flows.server.webhook import post
from kecil.schemas.errors import KecilError

MESSAGE = {"release": "r", "status": "released"}


@pytest.fixture(autouse=True)
def no_settings(office):
    unrelated = {
        name: value
        for name, value in os.environ.items()
        if not name.upper().endswith(("_PROXY", "_CA_BUNDLE")) and not name.startswith("SSL_CERT")
    }
    office.proxy.asked.clear()
    office.webhook.received.clear()
    with mock.patch.dict(os.environ, unrelated, clear=True):
        yield


def assert_only_the_webhook_takes_the_proxy(office):
    keep_loopback_direct()
    keep_loopback_direct()  # as a child process does again
    with webhook() as local:
        for address in (local.address, local.address.replace("127.0.0.1", "localhost")):
            httpx.post(address, json=MESSAGE).raise_for_status()
            request.build_opener().open(address, b"{}").close()
            assert get_proxy(parse_uri(address.replace("http", "ws"))) is None
            assert post(address, MESSAGE) is None
    assert post(office.webhook.address, MESSAGE) is None
    assert office.proxy.asked == [f"{OUTSIDE}:443"]
    assert office.webhook.received == [MESSAGE]


@pytest.mark.parametrize(
    "settings",
    [
        {"HTTP_PROXY": "http://{}", "HTTPS_PROXY": "http://{}"},
        {"http_proxy": "{}", "https_proxy": "{}", "NO_PROXY": ".bps.test"},
        {"ALL_PROXY": "http://{}", "no_proxy": "one.test", "NO_PROXY": "two.test"},
        {"ALL_PROXY": "http://{}", "no_proxy": "", "NO_PROXY": "localhost"},
        {"ALL_PROXY": "http://{}", "NO_PROXY": "[::1],fe80::/10"},
        {"ALL_PROXY": "socks5://{}"},
        {"all_proxy": "socks://{}/"},
    ],
    ids=str,
)
def test_loopback_goes_direct_and_the_webhook_through_the_proxy(office, settings):
    os.environ.update({name: value.format(office.proxy.place) for name, value in settings.items()})
    os.environ["SSL_CERT_FILE"] = office.authority
    assert_only_the_webhook_takes_the_proxy(office)


def test_the_proxy_of_the_windows_registry_is_kept_with_its_exceptions(office, monkeypatch):
    registry = dict.fromkeys(["http", "https"], f"http://{office.proxy.place}")
    for module in (request, sys.modules["httpx._utils"]):  # as urllib defines it on Windows
        monkeypatch.setattr(module, "getproxies", lambda: request.getproxies_environment() or registry)
    monkeypatch.setattr(request, "proxy_bypass_registry", lambda host: host == "intranet", raising=False)
    os.environ["REQUESTS_CA_BUNDLE"] = office.authority
    assert_only_the_webhook_takes_the_proxy(office)
    assert proxy_for("https://intranet/hook") is None


@pytest.mark.parametrize("exempt", [".bps.test", "*"])
def test_the_users_own_exceptions_stay(exempt):
    os.environ.update(HTTPS_PROXY="http://127.0.0.1:1", NO_PROXY=exempt)
    keep_loopback_direct("http://127.0.0.2:4200/api")
    assert proxy_for("https://chat.bps.test/hook") is None
    assert request.proxy_bypass_environment("127.0.0.2:4200")
    assert (proxy_for(f"https://{OUTSIDE}/") is None) == (exempt == "*")


def test_a_callers_log_gets_its_own_requests_and_not_the_webhooks(caplog):
    with webhook() as local, caplog.at_level(logging.DEBUG):
        assert post(f"{local.address}s3cret", MESSAGE) is None
        assert not caplog.text
        httpx.post(f"{local.address}own", json=MESSAGE)
    assert "/own" in caplog.text


def refusal(address):
    with temporary_settings({PREFECT_API_URL: address}), pytest.raises(KecilError) as caught:
        require_server(address)
    return str(caught.value)


@pytest.mark.parametrize(
    ("status", "path", "remedy"),
    [
        (401, "api", "Set PREFECT_API_AUTH_STRING"),
        (401, "api/accounts/a/workspaces/w", "Set PREFECT_API_KEY"),
        (404, "ui", "Its address should end in /api"),
        (500, "api", "See its log"),
    ],
)
def test_a_server_that_refuses_gets_the_right_remedy(status, path, remedy):
    with webhook() as server:
        server.answers += [status] * 5
        assert f"{status}. {remedy}" in refusal(server.address + path)


def test_a_server_with_an_untrusted_certificate_is_not_called_down(office):
    assert "SSL_CERT_FILE" in refusal(f"https://127.0.0.1:{office.webhook.server_port}/api")


def test_an_unknown_authority_is_refused_with_the_remedy(office):
    os.environ["HTTPS_PROXY"] = f"http://{office.proxy.place}"
    assert "SSL_CERT_FILE" in post(office.webhook.address, MESSAGE).text
    assert not office.webhook.received


@pytest.mark.parametrize("scheme", ["socks5", "socks4"])
def test_a_proxy_that_cannot_be_used_stops_only_the_webhook(office, monkeypatch, scheme):
    monkeypatch.setitem(sys.modules, "socksio", None)
    os.environ["ALL_PROXY"] = f"{scheme}://user:secret@{office.proxy.place}"
    keep_loopback_direct()
    with webhook() as local:
        httpx.post(local.address, json=MESSAGE).raise_for_status()
    assert "secret" not in post(office.webhook.address, MESSAGE).text
