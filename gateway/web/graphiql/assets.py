"""The page's scripts and styles: served from memory, or from a CDN if the build had no npm."""

import hashlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from gateway.web.graphiql.pins import PINS, Pin, integrity_of

STATIC = Path(__file__).with_name("static")


@dataclass(frozen=True)
class Asset:
    url: str
    integrity: str
    content: bytes | None = None

    @property
    def is_style(self) -> bool:
        return self.url.endswith(".css")


@cache
def assets() -> list[Asset]:
    """Everything the page loads, in the order it must run."""
    own = [_served(name, (STATIC / name).read_bytes()) for name in ("page.css", "page.js")]
    return [*map(_pinned, PINS), *own]


def _pinned(pin: Pin) -> Asset:
    content = pin.vendored()
    return _served(pin.file.name, content) if content else Asset(pin.cdn_url, pin.integrity)


def _served(name: str, content: bytes) -> Asset:
    # Relative, to work behind a path prefix; named by content, to be cached for good.
    url = f"graphiql/{hashlib.sha256(content).hexdigest()[:12]}-{name}"
    return Asset(url, integrity_of(content), content)


async def _serve(request: Request) -> Response:
    url = f"graphiql/{request.path_params['name']}"
    asset = next((asset for asset in assets() if asset.url == url), None)
    if asset is None:
        return PlainTextResponse("Not Found", status_code=404)
    return Response(
        asset.content,
        media_type="text/css" if asset.is_style else "text/javascript",
        headers={
            "Cache-Control": "public, max-age=31536000, immutable",
            "X-Content-Type-Options": "nosniff",
        },
    )


routes = [Route("/graphiql/{name}", _serve)]
