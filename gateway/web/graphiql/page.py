"""The HTML page, its example tabs and its security headers."""

import json
import secrets
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from string import Template

from starlette.responses import HTMLResponse, Response

from gateway.web.graphiql.assets import STATIC, Asset, assets

EXAMPLES = Path(__file__).with_name("examples")


def page_response() -> Response:
    nonce = secrets.token_urlsafe(16)
    return HTMLResponse(
        _template().substitute(tags=_tags(), examples=_examples_json(), nonce=nonce),
        headers={
            "Content-Security-Policy": _content_security_policy(nonce),
            "Cache-Control": "no-store",
            "Cross-Origin-Opener-Policy": "same-origin",
            "Referrer-Policy": "no-referrer",
            "Vary": "Accept",
            "X-Content-Type-Options": "nosniff",
            "X-Frame-Options": "DENY",
        },
    )


@cache
def _template() -> Template:
    return Template((STATIC / "page.html").read_text(encoding="utf-8"))


@cache
def _examples_json() -> str:
    """One tab for each file, in the order of their names."""
    queries = [file.read_text(encoding="utf-8") for file in sorted(EXAMPLES.glob("*.graphql"))]
    return json.dumps(queries).replace("<", "\\u003c")  # "</script>" must stay text


def _tags() -> str:
    return "\n    ".join(map(_tag, assets()))


def _tag(asset: Asset) -> str:
    checked = f'integrity="{asset.integrity}" crossorigin="anonymous"'
    if asset.is_style:
        return f'<link rel="stylesheet" href="{asset.url}" {checked}>'
    return f'<script defer src="{asset.url}" {checked}></script>'


def _content_security_policy(nonce: str) -> str:
    scripts = _sources(asset for asset in assets() if not asset.is_style)
    styles = _sources(asset for asset in assets() if asset.is_style)
    return (
        f"default-src 'none'; script-src {scripts}; style-src {styles} 'nonce-{nonce}'; "
        "connect-src 'self'; img-src data:; font-src data:; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    )


def _sources(loaded: Iterable[Asset]) -> str:
    # Whole URLs: allowing the CDN's host would allow every package on npm.
    return " ".join(["'self'", *(asset.url for asset in loaded if asset.content is None)])
