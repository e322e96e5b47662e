"""Loads orders and their refunds. What one operation asks for together is fetched together."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from gateway.domain.errors import GatewayError
from gateway.domain.ids import GivenId, OrderRef
from gateway.domain.orders import Order, Part
from gateway.domain.provider import Provider
from gateway.domain.refunds import Refund
from gateway.graph.context import Context, Info
from gateway.graph.selections import selected_names
from gateway.services import batching
from gateway.services.concurrency import each, outcome_of
from gateway.services.container import Services
from gateway.services.providers import only_match

_PART_FOR_FIELD = {
    "payments": Part.PAYMENTS,
    "shipments": Part.SHIPMENTS,
    "refunds": Part.REFUNDS,
    "refundSummary": Part.REFUNDS,
    "actions": Part.REFUNDS,
}


class _OrderKey(NamedTuple):
    ref: OrderRef
    parts: frozenset[Part] = frozenset()


def selected_parts(info: Info) -> frozenset[Part]:
    """What to read along with the order that this field gives."""
    return frozenset(
        _PART_FOR_FIELD[name] for name in selected_names(info) & _PART_FOR_FIELD.keys()
    )


async def load_order(
    context: Context, ref: OrderRef, parts: frozenset[Part] = frozenset()
) -> Order | None:
    return await context.load(_orders, _OrderKey(ref, parts))


async def find_order(info: Info, given: GivenId, parts: frozenset[Part]) -> Order | None:
    """A bare id's one match is given even if another provider is down, and that is reported."""
    context = info.context
    refs = context.services.providers.candidates(given)
    loads = [context.load(_orders, _OrderKey(ref, parts)) for ref in refs]
    answers = [await outcome_of(load) for load in loads]
    order = only_match(given, answers)
    for answer in answers:
        if isinstance(answer, GatewayError):
            if order is None:
                raise answer
            context.gaps.append((info.path.as_list(), answer))
    return order


def remember(context: Context, order: Order) -> None:
    """An order that is at hand, from a list or a write, is not fetched again."""
    context.loader(_orders).prime(_OrderKey(order.ref), order)


async def load_refunds(context: Context, order: Order) -> Sequence[Refund]:
    remember(context, order)  # each refund leads back to it
    if order.refunds is not None:
        return order.refunds
    return await context.load(_refunds, order)


async def _orders(
    services: Services, keys: Sequence[_OrderKey]
) -> list[Order | GatewayError | None]:
    wanted: dict[Provider, dict[str, set[Part]]] = defaultdict(lambda: defaultdict(set))
    for ref, parts in keys:
        wanted[ref.provider][ref.id] |= parts
    answers = await each(
        lambda it: batching.orders_by_id(services.providers[it], wanted[it]), wanted
    )
    found = dict(zip(wanted, answers, strict=True))
    return [
        answer if isinstance(answer := found[ref.provider], GatewayError) else answer[ref.id]
        for ref, _ in keys
    ]


async def _refunds(
    services: Services, orders: Sequence[Order]
) -> list[Sequence[Refund] | GatewayError]:
    groups: dict[Provider, list[Order]] = defaultdict(list)
    for order in orders:
        groups[order.provider].append(order)
    answers = await each(lambda it: batching.refunds_of(services.providers[it], groups[it]), groups)
    found = dict(zip(groups, answers, strict=True))
    return [
        answer
        if isinstance(answer := found[order.provider], GatewayError)
        else answer[order.provider_id]
        for order in orders
    ]
