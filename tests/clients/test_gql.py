"""Python's `gql`, as its documentation sets it up."""

import asyncio

import pytest
from gql import Client, GraphQLRequest
from gql.transport.aiohttp import AIOHTTPTransport
from gql.transport.aiohttp_websockets import AIOHTTPWebsocketsTransport
from gql.transport.exceptions import TransportQueryError

from gateway.sandbox import Line
from tests.live.client import PATIENCE_SECONDS, socket_url
from tests.support.gateways import ADMIN_TOKEN
from tests.support.writes import eur, id_of, keyed

AUTHORIZATION = {"Authorization": f"Bearer {ADMIN_TOKEN}"}
ORDER = "query($id: ID!) { order(id: $id) { id total { value currency } } }"
REFUND = """mutation($input: CreateRefundInput!) { createRefund(input: $input) {
  refund { amount { value currency } } userErrors { code } } }"""
CHANGES = "subscription { orderChanged { id refundSummary { remaining { value } } } }"


def client(gateway, over):
    """It fetches the schema, and checks each operation against it before sending."""
    transport = (
        AIOHTTPTransport(f"{gateway.url}/graphql", headers=AUTHORIZATION)
        if over == "http"
        else AIOHTTPWebsocketsTransport(socket_url(gateway.url), init_payload=AUTHORIZATION)
    )
    return Client(
        transport=transport, fetch_schema_from_transport=True, execute_timeout=PATIENCE_SECONDS
    )


def request(query, **variables):
    return GraphQLRequest(query, variable_values=variables)


@pytest.mark.parametrize("over", ["http", "websocket"])
async def test_gql_reads_refunds_and_sees_error_codes(sandbox, gateway, over):
    order = sandbox.mollie.add_order(lines=[Line("50.00")])

    async with client(gateway, over) as session:
        read = await session.execute(request(ORDER, id=id_of(order)))
        written = await session.execute(request(REFUND, input=keyed(order, amount=eur("12.50"))))
        with pytest.raises(TransportQueryError) as refused:
            await session.execute(request(ORDER, id="not/an/id"))

    assert read == {"order": {"id": id_of(order), "total": eur("50.00")}}
    assert written == {"createRefund": {"refund": {"amount": eur("12.50")}, "userErrors": []}}
    assert refused.value.errors[0]["extensions"]["code"] == "INVALID_INPUT"
    assert len(order.writes) == 1


async def test_gql_hears_of_a_refund(sandbox, gateway):
    order = sandbox.mollie.add_order(lines=[Line("50.00")])

    async with client(gateway, "websocket") as session, asyncio.timeout(PATIENCE_SECONDS):
        changes = session.subscribe(request(CHANGES))
        change = asyncio.ensure_future(anext(changes))
        await session.execute(request(ORDER, id=id_of(order)))  # by now the subscription is sent
        await session.execute(request(REFUND, input=keyed(order, amount=eur("12.50"))))

        assert (await change)["orderChanged"] == {
            "id": id_of(order),
            "refundSummary": {"remaining": {"value": "37.50"}},
        }
        await changes.aclose()
