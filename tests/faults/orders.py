"""Orders, the writes that admins want on them, and how each shows in the sandbox's books.

No write carries a marker that would help the gateway, and some are twins: the same input under
different keys, which must both be made and never be taken for each other.
"""

import uuid
from dataclasses import dataclass, field

from gateway.sandbox import Line
from tests.support.writes import eur, keyed

WRITES_PER_ORDER = 5
TWIN_CHANCE = 0.25

ERRORS = "replayed userErrors { code message }"
QUERIES = {
    "refund": "mutation($input: CreateRefundInput!) "
    f"{{ createRefund(input: $input) {{ refund {{ providerId }} {ERRORS} }} }}",
    "lines": "mutation($input: ManageOrderLinesInput!) "
    f"{{ manageOrderLines(input: $input) {{ {ERRORS} }} }}",
}


@dataclass(eq=False)
class Wish:
    """One write that an admin wants made, under one key."""

    kind: str
    input: dict
    trace: tuple
    """What `trace_of` gives for it. Only twins share one."""
    outcome: str = "unsent"  # then unknown, unchanged or done
    refund_ids: set = field(default_factory=set)


def trace_of(write):
    """What tells a write in the books from the order's others."""
    body = write.body
    if "operations" in body:
        (operation,) = body["operations"]
        return operation["operation"], operation["data"].get("id") or operation["data"]["name"]
    if "items" in body:
        return "net", body["items"][0]["amount"]["value"]
    if "lines" in body:
        return "units", body["lines"][0]["id"], body["lines"][0]["quantity"]
    return "amount", body["amount"]["value"]


def new_order(sandbox, rng, size):
    """Each order has room for every write many times over, so no limit can mask a double."""
    books, status, make = rng.choice(
        [
            (sandbox.mollie, "paid", _mollie_refund),
            (sandbox.vatly, "paid", _vatly_refund),
            (sandbox.mollie, "authorized", _line_change),
        ]
    )
    lines = [Line("10.00", 100, name=f"Item {number}") for number in range(WRITES_PER_ORDER)]
    order = books.add_order(status=status, lines=lines)
    wishes = []
    for number in range(size):
        if wishes and rng.random() < TWIN_CHANCE and wishes[-1].trace[0] != "update":
            kind, fields, trace = wishes[-1].kind, wishes[-1].input, wishes[-1].trace
        else:
            kind, fields, trace = make(order, number, rng)
        key = str(uuid.UUID(int=rng.getrandbits(128)))
        wishes.append(Wish(kind, fields | keyed(order, key), trace))
    return order, wishes


def _mollie_refund(order, number, rng):
    if rng.random() < 0.5:
        return "refund", {"amount": eur(f"{number + 1}.50")}, ("amount", f"{number + 1}.50")
    line, quantity = rng.choice(order.lines[:2]).id, number + 1
    return "refund", {"lines": [{"lineId": line, "quantity": quantity}]}, ("units", line, quantity)


def _vatly_refund(order, number, rng):
    line = {"lineId": rng.choice(order.lines).id, "netAmount": eur(f"{number + 1}.00")}
    return "refund", {"lines": [line]}, ("net", f"{number + 1}.00")


def _line_change(order, number, rng):
    line, name = order.lines[number].id, f"Extra {number}"
    operation, data = rng.choice(
        [
            ("add", {"name": name, "quantity": 1, "unitPrice": eur("4.95"), "vatRate": "21"}),
            ("cancel", {"lineId": line, "quantity": 1}),
            ("update", {"lineId": line, "quantity": 50}),
        ]
    )
    trace = (operation, name if operation == "add" else line)
    return "lines", {"operations": [{operation: data}]}, trace
