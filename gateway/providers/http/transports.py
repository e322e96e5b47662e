"""One transport for reads and another for writes.

They are used without `httpx.AsyncClient`, whose cookies and redirects are not wanted here.
"""

import functools
import ssl
import urllib.request

import httpx
from httpx_aiohttp import AiohttpTransport


def for_reads(base_url: httpx.URL) -> httpx.AsyncBaseTransport:
    """Cheap, but it cannot say whether a failed request was sent, and repeats some by itself."""
    limits = httpx.Limits(max_connections=None, keepalive_expiry=15)
    return AiohttpTransport(verify=_trusted(), limits=limits, proxy=_proxy_for(base_url))


def for_writes(base_url: httpx.URL) -> httpx.AsyncBaseTransport:
    """A new connection each time: a kept one that had died would leave the outcome unknown."""
    limits = httpx.Limits(max_connections=None, max_keepalive_connections=0)
    return httpx.AsyncHTTPTransport(verify=_trusted(), limits=limits, proxy=_proxy_for(base_url))


@functools.cache
def _trusted() -> ssl.SSLContext:
    return httpx.create_ssl_context()


def _proxy_for(url: httpx.URL) -> httpx.Proxy | None:
    if url.scheme != "https" or urllib.request.proxy_bypass(url.host):
        return None
    proxy = urllib.request.getproxies().get("https")
    return httpx.Proxy(proxy if "://" in proxy else f"http://{proxy}") if proxy else None
