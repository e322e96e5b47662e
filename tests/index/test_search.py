import pytest

from gateway.sandbox import Fault, Line
from tests.index.support import SEARCH, TOTALS, found, search

WHOLE = """id number status createdAt metadata billingAddress { name email country } actions
  total { value currency } tax { value } taxes { rate amount { value } }
  lines { id name quantity taxRate total { value } discount { value } }
  refunds { id status amount { value } lines { quantity total { value } } order { id } }
  refundSummary { refunded { value } pending { value } remaining { value } }"""


@pytest.fixture
def database_kind(both_databases):
    return both_databases


async def test_text_finds_word_beginnings_in_any_case_and_with_any_accents(sandbox, start_indexed):
    sandbox.mollie.add_order(
        "ord_zoe",
        number="A-2041",
        address={"givenName": "Zoë", "familyName": "O'Brien", "email": "zo.b@shop.example"},
        lines=[Line(name="Crème brûlée torch", sku="KT_77")],
    )
    sandbox.vatly.add_order(
        "order_soren",
        address={"fullName": "Søren Weiß", "companyName": "ΟΔΥΣΣΕΥΣ 東京", "email": "s@x.example"},
        lines=[Line(name="NUL\0byte plan", sku="prod_team")],
    )
    gateway = await start_indexed()
    zoe, soren, nobody = ["ord_zoe"], ["order_soren"], []
    expected = {
        **dict.fromkeys(["zoe", "ZOË", "zoe\u0308", " bri  zo ", "O’Brien", "ｚｏｅ"], zoe),
        **dict.fromkeys(["mollie:ord_zoe", "a-2041", "204", "zo.b@shop", "creme", "kt_77"], zoe),
        **dict.fromkeys(["soren", "WEISS", "οδυσσευς", "東", "nul\0byte", "prod_team"], soren),
        **dict.fromkeys(["oe", "zoe soren", "zoeb"], nobody),
        # Operators of either database, and of SQL, are only text.
        **dict.fromkeys(
            ["zoe OR soren", "NOT zoe", "zoe | soren", "NEAR(zoe)", "terms:zoe"], nobody
        ),
        **dict.fromkeys(["*", '"', "'", "\\", "%", "\0", "§", "'; DROP TABLE writes; --"], nobody),
        **dict.fromkeys(['"zoe', "zoe*", "!zoe", "-zoe", "zoe:*", "(zoe & 'bri')"], zoe),
    }

    assert {text: await found(gateway, text=text) for text in expected} == expected


async def test_each_condition_narrows_the_list_and_a_blank_one_does_not(sandbox, start_indexed):
    sandbox.mollie.add_order(
        "ord_a",
        created_at="2026-03-01T10:00:00Z",
        lines=[Line("10.00")],
        method="ideal",
        address={"email": "Ann@Example.org", "country": "NL"},
        metadata={"shop": "North", "cart": 7, "gift": True},
    )
    refunded = sandbox.mollie.add_order(
        "ord_b",
        created_at="2026-03-02T10:00:00Z",
        status="completed",
        lines=[Line("1500")],
        currency="JPY",
        method="paypal",
        address={"email": "joann@example.org", "country": "JP"},
        metadata='{"shop": "South"}',
    )
    sandbox.mollie.refund(refunded)
    failed = sandbox.vatly.add_order(
        "order_c", created_at="2026-03-03T10:00:00Z", lines=[Line("100.00")]
    )
    sandbox.vatly.refund(failed, status="failed")
    gateway = await start_indexed()
    blank = dict.fromkeys(["text", "email", "country", "currency", "minTotal"], " ")
    cases = [
        (blank | {"status": [], "provider": None}, "cba"),
        ({"provider": "VATLY"}, "c"),
        ({"status": ["COMPLETED", "EXPIRED"]}, "b"),
        ({"email": " ann@EXAMPLE.org "}, "a"),
        ({"country": "jp"}, "b"),
        ({"currency": "eur"}, "ca"),
        ({"paymentMethod": "iDEAL"}, "a"),
        ({"paymentMethod": "ide\0al"}, ""),
        ({"createdFrom": "2026-03-02T11:00:00+01:00"}, "cb"),
        ({"createdFrom": "2026-03-02T10:00:00.000001Z"}, "c"),
        ({"createdBefore": "2026-03-02T10:00:00Z"}, "a"),
        ({"minTotal": "10,00", "maxTotal": 121}, "ca"),
        ({"minTotal": "10.0001"}, "cb"),
        ({"maxTotal": "120.9999"}, "a"),
        ({"maxTotal": 0}, ""),
        ({"hasRefunds": True}, "b"),
        ({"hasRefunds": False}, "ca"),
        ({"metadata": {"key": "shop", "value": "North"}}, "a"),
        ({"metadata": {"key": "shop", "value": "Nor"}}, ""),
        ({"metadata": {"key": "shop", "value": "South"}}, "b"),
        ({"metadata": {"key": "cart", "value": "7"}}, "a"),
        ({"metadata": {"key": "gift", "value": "true"}, "text": "ann", "currency": "EUR"}, "a"),
    ]

    for conditions, letters in cases:
        assert "".join(it[-1] for it in await found(gateway, **conditions)) == letters, conditions


async def test_paging_gives_each_order_once_in_every_sort_despite_ties(sandbox, start_indexed):
    orders = [
        books.add_order(
            f"ord_{name}", created_at=f"2026-03-0{n % 2 + 1}T10:00:00Z", lines=[line(n)]
        )
        for n, name in enumerate(["a", "B", "c", "D", "_e"])
        for books, line in [
            (sandbox.mollie, lambda n: Line(str(10 + n % 3))),
            (sandbox.vatly, lambda n: Line(str(10 + n % 3), vat_rate="0")),
        ]
    ]
    by_time = [it.id for it in sorted(orders, key=lambda it: (it.created_at, it.id))]
    by_total = [it.id for it in sorted(orders, key=lambda it: (it.lines[0].total, it.id))]
    gateway = await start_indexed()

    assert await found(gateway, first=3, sort="OLDEST") == by_time
    assert await found(gateway, first=3, sort="NEWEST") == by_time[::-1]
    assert await found(gateway, first=3, sort="LOWEST_TOTAL") == by_total
    assert await found(gateway, first=3, sort="HIGHEST_TOTAL") == by_total[::-1]
    assert len({it["id"] for it in await search(gateway, "id", first=1)}) == 10
    assert (await gateway.ask(SEARCH % "id", first=3))["totalCount"] == 10


async def test_a_word_gives_the_same_pages_whether_it_is_common_or_rare(sandbox, start_indexed):
    names = ["Quill", *["Ink"] * 70, "Quill", "Quill", "Quill"]
    orders = [
        sandbox.mollie.add_order(
            f"ord_{n:02}", created_at="2026-03-01T10:00:00Z", lines=[Line(name=name)]
        )
        for n, name in enumerate(names)
    ]
    gateway = await start_indexed()

    assert await found(gateway, text="quil", first=1) == [orders[n].id for n in (73, 72, 71, 0)]
    assert await found(gateway, text="ink", first=30) == [it.id for it in orders[70:0:-1]]
    assert (await gateway.ask(SEARCH % "id", filter={"text": "quil"}, first=1))["totalCount"] == 4


async def test_an_outage_leaves_search_with_the_same_orders_as_live_reads(sandbox, start_indexed):
    at_mollie = sandbox.mollie.add_order(
        lines=[Line("59.00", 2, discount="23.60")], metadata={"exact": 0.1, "list": [1, None]}
    )
    sandbox.mollie.refund_payment(at_mollie, "5.00", status="refunded")
    sandbox.vatly.refund(sandbox.vatly.add_order(created_at="2026-01-01T00:00:00Z"))
    gateway = await start_indexed()
    live = (await gateway.ask(f"{{ orders {{ nodes {{ {WHOLE} }} }} }}"))["nodes"]
    sandbox.inject(Fault(status=503, times=None))

    response = await gateway.execute(SEARCH % WHOLE)

    assert response["data"]["searchOrders"]["nodes"] == live
    assert [len(order["refunds"]) for order in live] == [1, 1]
    assert response["extensions"]["providerCalls"] == 0


async def test_an_order_with_endless_text_is_still_indexed(sandbox, start_indexed):
    name = " ".join(["x" * 5000, *(f"{'𐐨' * 60}{n}" for n in range(6000))])
    sandbox.vatly.add_order("order_long", lines=[Line(name=name)], address={"email": "e" * 9000})
    gateway = await start_indexed()

    assert await found(gateway, text="x" * 400) == ["order_long"]


@pytest.mark.parametrize("database_kind", ["sqlite"])
async def test_bad_input_is_refused_with_its_cause(sandbox, start_indexed):
    sandbox.mollie.add_order()
    gateway = await start_indexed(vatly_api_key=None)
    cursor = (await gateway.ask(SEARCH % "id"))["pageInfo"]["endCursor"]
    cases = [
        ({"filter": {"minTotal": "1,034"}}, "INVALID_INPUT", "`filter.minTotal`: '1,034' is ambig"),
        ({"filter": {"country": "Holland"}}, "INVALID_INPUT", "two-letter country code"),
        ({"filter": {"currency": "€"}}, "INVALID_INPUT", "three-letter currency code"),
        ({"filter": {"text": "x" * 501}}, "LIMIT_EXCEEDED", "501 characters; the limit is 500"),
        ({"filter": {"text": " ".join(map(str, range(21)))}}, "LIMIT_EXCEEDED", "21 words"),
        ({"filter": {"provider": "VATLY"}}, "NOT_SUPPORTED", "no key for Vatly"),
        ({"first": 101}, "LIMIT_EXCEEDED", "the limit is 100"),
        ({"after": "nonsense"}, "INVALID_INPUT", "not a cursor of this list"),
        ({"after": cursor, "sort": "LOWEST_TOTAL"}, "INVALID_INPUT", "not a cursor of this list"),
    ]

    for variables, code, words in cases:
        (error,) = (await gateway.execute(SEARCH % "id", **variables))["errors"]
        assert error["extensions"]["code"] == code
        assert words in error["message"]


@pytest.mark.parametrize("database_kind", ["sqlite"])
async def test_with_the_index_off_both_queries_say_so(sandbox, gateway):
    for query in (SEARCH % "id", TOTALS):
        (error,) = (await gateway.execute(query))["errors"]
        assert error["extensions"]["code"] == "NOT_SUPPORTED"
        assert "GATEWAY_INDEX" in error["message"]
    assert not sandbox.calls
