import pytest

from gateway.sandbox import Fault
from tests.support.writes import address_link, faults, message, update_addresses

ADDRESS = {
    "givenName": "Ines",
    "familyName": "Brandt",
    "email": "ines@example.org",
    "streetAndNumber": "Kade 1",
    "postalCode": "1000 AA",
    "city": "Delft",
    "country": "NL",
    "organizationName": "Brandt BV",
    "region": "Zuid-Holland",
}
OLDER_PATH, NEWER_PATH = "request-address-update-link", "invoice-update-link"


@pytest.fixture
def order(sandbox):
    return sandbox.mollie.add_order(address=ADDRESS)


async def test_a_change_is_sent_with_the_rest_of_its_address(gateway, sandbox, order):
    change = {"city": " Gouda ", "country": "be", "companyName": None, "region": ""}

    payload = await update_addresses(gateway, order, shippingAddress=change)

    expected = ADDRESS | {"city": "Gouda", "country": "BE"}
    del expected["organizationName"], expected["region"]
    assert payload["userErrors"] == []
    assert [it.body for it in sandbox.writes] == [{"shippingAddress": expected}]
    assert (order.shipping_address, order.billing_address) == (expected, ADDRESS)


@pytest.mark.parametrize(
    "typed", ["+31 6 1234 5678", "+31-6-12345678", "+31 (0)6 12345678", "\u202a+31612345678\u202c"]
)
async def test_a_phone_number_is_sent_without_its_punctuation(gateway, order, typed):
    await update_addresses(gateway, order, billingAddress={"phone": typed})

    assert order.billing_address["phone"] == "+31612345678"


@pytest.mark.parametrize(
    ("field", "value", "cause"),
    [
        ("phone", "0612345678", "E.164"),
        ("phone", "0031612345678", "E.164"),
        ("country", "Netherlands", "two-letter"),
        ("email", "ines at example.org", "email address"),
        ("givenName", "I", "two characters"),
        ("familyName", "12", "digits alone"),
        ("city", None, "every address"),
    ],
)
async def test_a_wrong_field_is_refused_with_its_cause(
    gateway, sandbox, order, field, value, cause
):
    payload = await update_addresses(gateway, order, billingAddress={field: value})

    assert faults(payload) == [f"INVALID_INPUT input.billingAddress.{field}"]
    assert cause in message(payload)
    assert sandbox.writes == []


@pytest.mark.parametrize("fields", [{}, {"billingAddress": {}}, {"billingAddress": None}])
async def test_no_change_is_refused(gateway, sandbox, order, fields):
    assert faults(await update_addresses(gateway, order, **fields)) == ["INVALID_INPUT input"]
    assert sandbox.writes == []


async def test_mollies_name_for_a_field_becomes_ours(gateway, sandbox, order):
    body = {"detail": "No.", "field": "billingAddress.organizationName"}
    sandbox.inject(Fault(method="PATCH", status=422, body=body))

    payload = await update_addresses(gateway, order, billingAddress={"companyName": "X"})

    assert faults(payload) == ["PROVIDER_REJECTED input.billingAddress.companyName"]


@pytest.mark.parametrize(
    ("order_id", "generation", "paths"),
    [
        ("order_x", "newest", [NEWER_PATH]),
        ("ord_x", "february", [OLDER_PATH]),
        ("ord_x", "newest", [OLDER_PATH, NEWER_PATH]),
        ("order_x", "february", [NEWER_PATH, OLDER_PATH]),
    ],
)
async def test_the_link_comes_by_the_path_that_fits_the_id_or_else_the_other(
    gateway, sandbox, order_id, generation, paths
):
    sandbox.vatly.generation = generation

    payload = await address_link(gateway, sandbox.vatly.add_order(order_id))

    assert [it.path for it in sandbox.writes] == [f"/orders/{order_id}/{path}" for path in paths]
    assert f"/{order_id}/edit?signature=" in payload["url"]
    assert payload["order"]["id"] == f"vatly:{order_id}"


async def test_a_405_leads_to_the_other_path_and_a_422_does_not(gateway, sandbox):
    order = sandbox.vatly.add_order("ord_x")
    sandbox.inject(Fault(path=OLDER_PATH, status=405, html=True))
    assert (await address_link(gateway, order))["url"]

    sandbox.calls.clear()
    sandbox.inject(Fault(path=OLDER_PATH, status=422))
    assert (await address_link(gateway, order))["url"] is None
    assert len(sandbox.writes) == 1


async def test_each_provider_has_its_own_way_to_change_an_address(gateway, sandbox, order):
    link = await address_link(gateway, order)
    update = await update_addresses(
        gateway, sandbox.vatly.add_order(), billingAddress={"city": "X"}
    )

    assert faults(link) == faults(update) == ["NOT_SUPPORTED input.orderId"]
    assert sandbox.writes == []
