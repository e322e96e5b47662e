import pytest

from gateway.sandbox import ABSENT, MOLLIE_ACCESS_TOKEN, MOLLIE_KEY, MOLLIE_PROFILE_ID, Line

TOKEN = {"Authorization": f"Bearer {MOLLIE_ACCESS_TOKEN}"}


def ids(response, plural):
    return [item["id"] for item in response.json()["_embedded"][plural]]


async def test_an_order_has_exact_amounts_and_only_the_embeds_asked_for(mollie):
    order = (await mollie.get("/orders/ord_demopaid?embed=payments,shipments")).json()

    assert order["amount"] == order["amountCaptured"] == {"value": "149.35", "currency": "EUR"}
    assert "amountRefunded" not in order
    assert [line["vatAmount"]["value"] for line in order["lines"]] == ["16.38", "8.68", "0.86"]
    assert {name: len(items) for name, items in order["_embedded"].items()} == {
        "payments": 1,
        "shipments": 0,
    }


async def test_yen_have_no_decimals(sandbox, mollie):
    sandbox.mollie.add_order("ord_yen", currency="JPY", lines=[Line("1999", vat_rate="10")])

    line = (await mollie.get("/orders/ord_yen")).json()["lines"][0]

    assert (line["totalAmount"]["value"], line["vatAmount"]["value"]) == ("1999", "182")


@pytest.mark.parametrize("sandbox", [0], indirect=True)
async def test_pages_start_at_their_cursor_and_link_both_ways(sandbox, mollie):
    for name in "abcde":
        sandbox.mollie.add_order(f"ord_{name}", created_at="2026-01-01T12:00:00Z")

    middle = await mollie.get("/orders?from=ord_c&limit=2")
    last = await mollie.get(middle.json()["_links"]["next"]["href"])
    first = await mollie.get(middle.json()["_links"]["previous"]["href"])

    assert [ids(page, "orders") for page in (first, middle, last)] == [
        ["ord_e", "ord_d"],
        ["ord_c", "ord_b"],
        ["ord_a"],
    ]
    assert first.json()["_links"]["previous"] is last.json()["_links"]["next"] is None
    assert ids(await mollie.get("/orders?sort=asc&limit=1"), "orders") == ["ord_a"]


@pytest.mark.parametrize(
    "query",
    ["limit=0", "limit=251", "limit=x", "from=ord_no", "sort=up", "embed=refunds", "testmode=true"],
)
async def test_a_bad_list_parameter_is_named(mollie, query):
    response = await mollie.get(f"/orders?{query}")

    assert (response.status_code, response.json()["field"]) == (400, query.split("=")[0])


async def test_keys_reach_only_their_own_mode_and_can_be_revoked(sandbox, mollie):
    sandbox.mollie.add_order("ord_live", mode="live")
    live = {"Authorization": "Bearer live_anyOtherKey"}

    assert ids(await mollie.get("/orders", headers=live), "orders") == ["ord_live"]
    assert (await mollie.get("/orders/ord_live")).status_code == 404
    assert (await mollie.get("/orders", headers={"Authorization": "Bearer x"})).status_code == 401
    sandbox.revoked_keys.add(MOLLIE_KEY)
    assert (await mollie.get("/orders")).status_code == 401


async def test_a_token_names_test_mode_in_a_get_query_and_in_any_other_body(mollie):
    async def status(method, query="", **sent):
        path = f"/orders/ord_demoopen{query}"
        return (await mollie.request(method, path, headers=TOKEN, **sent)).status_code

    assert await status("GET") == 404
    assert await status("GET", "?testmode=true") == 200
    assert await status("GET", f"?testmode=true&profileId={MOLLIE_PROFILE_ID}") == 400
    assert await status("DELETE", "?testmode=true") == 400
    assert await status("DELETE", json={"testmode": True}) == 200


async def test_a_token_reaches_every_profile_unless_it_names_one(sandbox, mollie):
    sandbox.mollie.add_order("ord_other", profile_id="pfl_other")

    everything = await mollie.get("/orders?testmode=true", headers=TOKEN)
    one = await mollie.get("/orders?testmode=true&profileId=pfl_other", headers=TOKEN)

    assert (everything.json()["count"], ids(one, "orders")) == (3, ["ord_other"])
    assert "ord_other" not in ids(await mollie.get("/orders"), "orders")


@pytest.mark.parametrize(("shape", "joined"), [("documented", True), ("specification", False)])
async def test_the_refund_list_has_two_shapes(sandbox, mollie, shape, joined):
    sandbox.mollie.refund(sandbox.mollie.orders["ord_demopaid"])
    sandbox.mollie.refund_list = shape

    [refund] = (await mollie.get("/refunds?embed=payment")).json()["_embedded"]["refunds"]

    assert ("orderId" in refund, "lines" in refund) == (joined, joined)
    assert refund["_embedded"]["payment"]["orderId"] == "ord_demopaid"


@pytest.mark.parametrize("listed", [False, True])
async def test_a_payment_refund_shows_under_its_order_only_if_switched_on(sandbox, mollie, listed):
    order = sandbox.mollie.orders["ord_demopaid"]
    refund = sandbox.mollie.refund_payment(order, "9.35")
    sandbox.mollie.lists_payment_refunds = listed

    payment = await mollie.get(f"/payments/{order.payment.id}?embed=refunds")

    for path in ("/orders/ord_demopaid?embed=refunds", "/orders/ord_demopaid/refunds"):
        assert ids(await mollie.get(path), "refunds") == [refund.id] * listed
    assert ids(payment, "refunds") == ids(await mollie.get("/refunds"), "refunds") == [refund.id]
    assert payment.json()["amountRemaining"]["value"] == "140.00"
    assert payment.json()["amountRefunded"]["value"] == "0.00"


async def test_overrides_replace_and_remove_fields(sandbox, mollie):
    sandbox.mollie.orders["ord_demopaid"].overrides = {"status": "new", "amount": ABSENT}

    order = (await mollie.get("/orders/ord_demopaid")).json()

    assert (order["status"], "amount" in order) == ("new", False)


def test_a_misspelt_switch_is_an_error(sandbox):
    with pytest.raises(AttributeError):
        sandbox.mollie.list_canceled_refunds = True
