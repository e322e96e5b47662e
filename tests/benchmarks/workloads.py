"""What the contenders are asked."""

from collections.abc import Callable
from dataclasses import dataclass

from tests.benchmarks.shop import LINE_COUNTS, REFUND_COUNTS

CONNECTIONS = 32
FAR_SECONDS = 0.05
# Requests take these in turn, so with 32 in flight no two are alike.
DIFFERENT_ORDERS = 512
DIFFERENT_PAGES = 256

_MONEY = "{ value currency }"
_ORDER = (
    f"id provider number status createdAt total {_MONEY} paymentMethod "
    "billingAddress { name email city country } "
    f"lines {{ id name quantity total {_MONEY} tax {_MONEY} }}"
)
_REFUNDS = f"refunds {{ id status createdAt amount {_MONEY} }}"
_PAGE_INFO = "pageInfo { hasNextPage endCursor }"

ORDER = f"query Order($id: ID!) {{ order(id: $id) {{ {_ORDER} }} }}"
REFUNDED_ORDER = f"query Refunds($id: ID!) {{ order(id: $id) {{ {_ORDER} {_REFUNDS} }} }}"
PAGE = (
    "query Page($after: String) { orders(first: 50, after: $after, provider: MOLLIE) "
    f"{{ nodes {{ {_ORDER} }} {_PAGE_INFO} }} }}"
)
MERGED = f"query Merged {{ orders(first: 50) {{ nodes {{ {_ORDER} {_REFUNDS} }} {_PAGE_INFO} }} }}"
_STEP = (
    "query($after: String) { orders(first: 1, after: $after, provider: MOLLIE) "
    "{ pageInfo { endCursor } } }"
)


def _always(**variables):
    async def the_same(contender, sandbox):
        return [variables]

    return the_same


async def _different_orders(contender, sandbox):
    pairs = list(zip(sandbox.mollie.orders, sandbox.vatly.orders, strict=False))
    return [
        {"id": order_id}
        for at_mollie, at_vatly in pairs[-DIFFERENT_ORDERS // 2 :]
        for order_id in (f"mollie:{at_mollie}", f"vatly:{at_vatly}")
    ]


async def _different_pages(contender, sandbox):
    """Each page starts one order further on. A cursor is the contender's own, so each is asked."""
    pages, cursor = [], None
    for _ in range(DIFFERENT_PAGES):
        cursor = (await contender.ask(_STEP, after=cursor))["pageInfo"]["endCursor"]
        pages.append({"after": cursor})
    return pages


@dataclass(frozen=True)
class Workload:
    title: str
    query: str
    variables: Callable
    connections: int = CONNECTIONS
    delay: float = 0.0


COMPARED = {
    "order": Workload(
        "One order with 3 lines, a different one each time", ORDER, _different_orders
    ),
    "page": Workload(
        "A page of 50 orders and 150 lines, a different one each time", PAGE, _different_pages
    ),
    "viewers": Workload(
        "32 viewers of the same page, upstream 50 ms away", PAGE, _always(), delay=FAR_SECONDS
    ),
    "merged": Workload(
        "The first 50 merged orders with refunds, one viewer, upstream 50 ms away",
        MERGED,
        _always(),
        connections=1,
        delay=FAR_SECONDS,
    ),
}
# Each is a usual size and ten times that.
SIZES = {
    noun: [
        Workload(f"{count:,} {noun}", query, _always(id=f"mollie:ord_{noun}{count}"), connections=1)
        for count in counts
    ]
    for noun, query, counts in (
        ("lines", ORDER, LINE_COUNTS),
        ("refunds", REFUNDED_ORDER, REFUND_COUNTS),
    )
}
