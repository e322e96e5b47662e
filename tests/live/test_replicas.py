import pytest

from tests.live.client import SECRETS, point_webhooks, signed_in
from tests.support.writes import id_of, refund


@pytest.fixture
def database_kind(both_databases):
    return both_databases


@pytest.mark.parametrize("index", [False, True])
async def test_a_webhook_and_a_write_at_one_replica_reach_a_subscriber_of_another(
    sandbox, start_gateway, index
):
    seeing, telling = await start_gateway(index=index, **SECRETS), await start_gateway(index=index)
    point_webhooks(sandbox, seeing)
    async with signed_in(telling.url) as socket:
        await socket.listen()

        order = sandbox.vatly.add_order()
        assert await socket.event() == {"id": id_of(order), "status": "PAID", "refunds": []}

        await refund(seeing, order, full=True)
        while not (refunds := (await socket.event())["refunds"]):  # polling may have seen it too
            pass
        assert refunds == [{"status": "PENDING", "amount": {"value": "121.00"}}]
