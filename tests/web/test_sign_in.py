import pytest

from tests.web.common import ADMIN, METRICS, ORDERS, READER, VIEWER, bearer, refusal


async def test_a_read_token_has_one_scope_and_an_admin_token_all_four(stranger):
    reader = await stranger.post("/graphql", json=VIEWER, headers=bearer(READER))
    admin = await stranger.post(
        "/graphql", json=VIEWER, headers={"authorization": f"bearer  {ADMIN}"}
    )

    assert reader.json()["data"]["viewer"] == {"name": "screen", "scopes": ["orders:read"]}
    assert admin.json()["data"]["viewer"]["name"] == "ann"
    assert sorted(admin.json()["data"]["viewer"]["scopes"]) == [
        "audit:read",
        "orders:read",
        "orders:write",
        "refunds:write",
    ]


async def test_no_valid_token_gets_401_and_calls_no_provider(stranger, sandbox):
    wrong = ["", "Bearer", ADMIN, f"Basic {ADMIN}", f"Bearer {ADMIN[:-1]}", f"Bearer {ADMIN}x"]
    wrong += [f"Bearer ann:{ADMIN}", f"Bearer {METRICS}", f"Bearer {ADMIN} {ADMIN}", "Bearer é"]
    for value in wrong:
        headers = {b"authorization": value.encode()} if value else {}
        response = await stranger.post("/graphql", json=ORDERS, headers=headers)

        assert refusal(response) == (401, "UNAUTHENTICATED"), value
        assert response.headers["www-authenticate"].startswith("Bearer")
        assert ADMIN[:-1] not in response.text
    assert not sandbox.calls


async def test_a_read_token_cannot_mutate(stranger, sandbox):
    query = """mutation {
      createRefund(input: {orderId: "mollie:ord_1", idempotencyKey: "one-refund", full: true}) {
        replayed
      }
    }"""
    for accept, status in {"application/graphql-response+json": 403, "*/*": 200}.items():
        headers = bearer(READER) | {"accept": accept}
        response = await stranger.post("/graphql", json={"query": query}, headers=headers)
        assert refusal(response) == (status, "FORBIDDEN")
    assert not sandbox.calls


async def test_asking_for_the_page_runs_no_query(stranger, sandbox):
    response = await stranger.get("/graphql", params=ORDERS, headers={"accept": "text/html"})

    assert response.status_code == 200
    assert response.headers["content-type"].startswith("text/html")
    assert not sandbox.calls


@pytest.mark.parametrize(
    ("token", "status"), [(METRICS, 200), (ADMIN, 200), (READER, 403), ("x" * 24, 401), (None, 401)]
)
async def test_metrics_need_their_own_token_or_an_admins(stranger, token, status):
    response = await stranger.get("/metrics", headers=bearer(token) if token else {})

    assert response.status_code == status
    assert ("gateway_request_duration_seconds" in response.text) == (status == 200)
