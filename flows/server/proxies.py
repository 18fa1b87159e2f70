"""Calls within this machine carry the server's password, and must not go through the office's proxy."""

import ipaddress
import os
from urllib import request
from urllib.parse import urlsplit

import httpx

_LOOPBACK = ("localhost", "127.0.0.1", "::1")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def keep_loopback_direct(api: str | None = None, *, own: bool = False) -> None:
    """Extend NO_PROXY, which httpx, websockets, urllib and child processes all obey. Other hosts keep their proxy.

    The host of `api` is added too, if it is loopback or the server is Kecil's `own`.
    """
    proxies = request.getproxies()
    if not proxies:
        return
    if not request.getproxies_environment():
        # These come from the settings of Windows or macOS, which Python ignores once NO_PROXY is set.
        os.environ.update({f"{scheme}_proxy": address for scheme, address in proxies.items()})
    host = urlsplit(api or "").hostname or ""
    _exempt(*_LOOPBACK, *([host] if own or is_loopback(host) or host in ("0.0.0.0", "::") else []))
    try:
        httpx.Client(verify=False).close()
    except (ImportError, ValueError, httpx.InvalidURL):
        # With a setting that it cannot use, such as "socks://", httpx makes no client at all, not even for
        # loopback. It takes a "*" within the list for "no proxies"; urllib, and so `proxy_for`, skips it.
        _exempt("*")


def _exempt(*hosts: str) -> None:
    in_force = request.getproxies_environment().get("no", "")
    for name in ("no_proxy", "NO_PROXY"):
        listed = [host.strip() for host in (os.environ.get(name) or in_force).split(",") if host.strip()]
        os.environ[name] = ",".join(listed if listed == ["*"] else dict.fromkeys([*listed, *hosts]))


def proxy_for(address: str) -> str | None:
    """The proxy that the environment or the system names for a web address."""
    parts = urlsplit(address)
    place = parts.netloc.rpartition("@")[2]
    exemptions = ("proxy_bypass_environment", "proxy_bypass_registry", "proxy_bypass_macosx_sysconf")
    if is_loopback(parts.hostname or "") or any(
        getattr(request, name)(place) for name in exemptions if hasattr(request, name)
    ):
        return None
    proxies = request.getproxies()
    proxy = proxies.get(parts.scheme) or proxies.get("all")
    if not proxy:
        return None
    return proxy.replace("socks://", "socks5://") if "://" in proxy else f"http://{proxy}"
