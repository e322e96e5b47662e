import pytest

from gateway.web.origins import Origins
from gateway.web.refusal import HttpError
from tests.web.common import READER, VIEWER, bearer

LISTED = "https://admin.example"


def preflight(client, origin):
    headers = {
        "origin": origin,
        "access-control-request-method": "POST",
        "access-control-request-headers": "authorization,content-type",
    }
    return client.options("/graphql", headers=headers)


async def test_a_listed_origin_passes_its_preflight_and_can_read_even_a_refusal(connect):
    client = await connect(cors_origins=LISTED)

    asked = await preflight(client, LISTED)
    refused = await client.post("/graphql", json=VIEWER, headers={"origin": LISTED})

    assert (asked.status_code, refused.status_code) == (204, 401)
    assert asked.headers["access-control-allow-headers"] == "authorization,content-type"
    for response in (asked, refused):
        assert response.headers["access-control-allow-origin"] == LISTED
        assert "origin" in response.headers["vary"]
        assert "access-control-allow-credentials" not in response.headers


async def test_no_other_origin_is_allowed(connect):
    client = await connect(cors_origins=LISTED)
    for origin in (f"{LISTED}.example", "http://admin.example", "http://localhost:3000", "null"):
        asked = await preflight(client, origin)
        sent = await client.post(
            "/graphql", json=VIEWER, headers={"origin": origin} | bearer(READER)
        )

        assert asked.status_code == 403
        assert "access-control-allow-origin" not in {*asked.headers, *sent.headers}


@pytest.mark.parametrize(
    ("origin", "host"),
    [
        (None, b"127.0.0.1:8000"),
        (None, b"gateway:8000"),
        (b"http://localhost:5173", b"[::1]:8000"),
        (b"http://192.0.2.7:8000", b"192.0.2.7:8000"),
        (LISTED.encode(), b"admin.example"),
    ],
)
def test_the_demo_answers_local_pages_and_local_names(origin, host):
    assert Origins([LISTED], demo=True).check(origin, host) is None


@pytest.mark.parametrize(
    ("origin", "host"),
    [
        (b"https://other.example", b"127.0.0.1:8000"),
        (b"http://localhost.other.example", b"localhost:8000"),
        (b"null", b"localhost:8000"),
        (b"http://other.example:8000", b"other.example:8000"),
        (None, b"127.0.0.1.other.example"),
    ],
)
def test_the_demo_refuses_other_pages_and_public_names(origin, host):
    with pytest.raises(HttpError) as caught:
        Origins([LISTED], demo=True).check(origin, host)
    assert caught.value.status == 403
