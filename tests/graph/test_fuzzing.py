"""Whatever valid GraphQL a client sends, the answer is never a 5xx or INTERNAL."""

import asyncio
from datetime import UTC

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis_graphql import mutations, nodes, queries

from gateway.graph.schema import sdl
from gateway.sandbox import Sandbox

IDS = [
    "mollie:ord_demopaid",
    "ord_demoopen",
    "vatly:order_demopaid",
    "odl_demopaid1",
    "odl_demopaid2",
    "odl_demoopen1",
    "order_item_demopaid1",
    "order_item_demopaid2",
    "mollie:ord_demopaid:re_x",
]
SCALARS = {
    "ID": (st.sampled_from(IDS) | st.sampled_from(IDS[:3]) | st.text(max_size=8)).map(nodes.String),
    "Decimal": (
        st.decimals(-5, 200, places=2).map(str)
        | st.decimals().map(str)
        | st.text("019.,-e ", max_size=30)
    ).map(nodes.String),
    "DateTime": st.datetimes(timezones=st.just(UTC)).map(lambda it: nodes.String(it.isoformat())),
    "Date": st.dates().map(lambda it: nodes.String(it.isoformat())),
    "JSON": st.text(max_size=5).map(nodes.String) | st.integers().map(nodes.Int),
}


@pytest.fixture
def sandbox():
    return Sandbox(orders=10)


@pytest.mark.parametrize("operations", [queries, mutations])
async def test_generated_operations_never_break_the_gateway(start_gateway, operations):
    gateway = await start_gateway(index=True)
    loop = asyncio.get_running_loop()
    executed = []

    @settings(max_examples=80)
    @given(operations(sdl(), custom_scalars=SCALARS))
    def check(query):
        sending = gateway.http.post("/graphql", json={"query": query})
        response = asyncio.run_coroutine_threadsafe(sending, loop).result()
        assert response.status_code < 500
        assert '"INTERNAL"' not in response.text
        assert "The gateway failed" not in response.text
        executed.append("data" in response.json())

    await asyncio.to_thread(check)

    assert sum(executed) > len(executed) / 3
