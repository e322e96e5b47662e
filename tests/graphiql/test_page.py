import base64
import hashlib
import json
import re

import httpx
import pytest
from starlette.applications import Starlette

from gateway.web.graphiql import page_response, pins, routes
from gateway.web.graphiql.page import EXAMPLES


@pytest.fixture
async def client():
    transport = httpx.ASGITransport(Starlette(routes=routes))
    async with httpx.AsyncClient(transport=transport, base_url="http://gateway.test") as client:
        yield client


def sha384(content):
    return "sha384-" + base64.b64encode(hashlib.sha384(content).digest()).decode()


@pytest.mark.parametrize("pin", pins.PINS, ids=lambda pin: pin.file.name)
def test_the_pinned_hash_is_that_of_the_file_from_npm(vendored, pin):
    assert sha384(pin.file.read_bytes()) == pin.integrity
    assert list(pin.file.parent.glob("LICENSE*"))


def test_a_file_left_from_another_version_is_not_served(tmp_path, monkeypatch):
    monkeypatch.setattr(pins, "VENDOR", tmp_path)
    pin = pins.Pin("library", "2.0.0", "dist/library.js", sha384(b"version 2"))
    pin.file.parent.mkdir()

    pin.file.write_bytes(b"version 1")
    assert pin.vendored() is None
    pin.file.write_bytes(b"version 2")
    assert pin.vendored() == b"version 2"


async def test_every_file_of_the_page_is_served_with_its_hash_and_cached(vendored, client):
    links = re.findall(r'(?:src|href)="(\S+)" integrity="(\S+)"', page_response().body.decode())

    assert len(links) == len(pins.PINS) + 2
    for url, integrity in links:
        assert url.startswith("graphiql/")
        response = await client.get(url)
        assert sha384(response.content) == integrity
        assert "immutable" in response.headers["cache-control"]


@pytest.mark.parametrize("name", ["page.js", "pins.json", "..%2Fpins.json", "000000000000-page.js"])
async def test_no_other_file_is_served(client, name):
    assert (await client.get(f"/graphiql/{name}")).status_code == 404


def test_the_page_allows_no_inline_script_no_other_server_and_no_framing(vendored):
    headers = page_response().headers
    policy = dict(rule.split(" ", 1) for rule in headers["content-security-policy"].split("; "))

    assert policy["script-src"] == policy["connect-src"] == "'self'"
    assert policy["default-src"] == policy["frame-ancestors"] == policy["base-uri"] == "'none'"
    assert re.fullmatch(r"'self' 'nonce-[\w-]{22}'", policy["style-src"])
    assert policy["style-src"] not in page_response().headers["content-security-policy"]
    assert headers["x-content-type-options"] == "nosniff"
    assert headers["referrer-policy"] == "no-referrer"


def test_the_tabs_are_the_example_files_in_the_order_of_their_names():
    embedded = re.search(r'<script id="examples".*?>(.*?)</script>', page_response().body.decode())

    assert json.loads(embedded[1]) == [file.read_text() for file in sorted(EXAMPLES.iterdir())]
