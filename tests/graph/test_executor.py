"""The planned executor gives exactly what the stock one does, for seeded random queries."""

import json
from random import Random

import pytest
from graphql import get_named_type, is_abstract_type, is_leaf_type
from strawberry.schema.schema import StrawberryGraphQLCoreExecutionContext

from gateway.graph import executor
from gateway.graph.schema import core_schema, schema
from gateway.providers.mollie.model import MollieOrderLine
from gateway.providers.vatly.model import VatlyOrderLine
from gateway.sandbox import Sandbox

ROOTS = [
    ("orders(first: 6)", "OrderConnection"),
    ('order(id: "ord_demopaid")', "Order"),
    ('order(id: "order_demopaid")', "Order"),
    ('nodes(ids: ["ord_demoopen", "order_demopaid", "ord_none", "?"])', "Node"),
    ('previewRefund(input: {orderId: "ord_demopaid", full: true})', "RefundPreview"),
    ('previewRefund(input: {orderId: "ord_demopaid"})', "RefundPreview"),
    ("viewer", "Viewer"),
]
DIRECTIVES = [
    "@skip(if: $a)",
    "@include(if: $b)",
    "@skip(if: true)",
    "@skip(if: $b) @include(if: $a)",
]
SIGNED_ANEW_EACH_TIME = {"invoiceUrl", "creditNoteUrl"}


class QueryMaker:
    def __init__(self, rng):
        self.rng = rng
        self.fragments = []
        self.aliases = 0

    def query(self):
        root, kind = self.rng.choice(ROOTS)
        selections = self.selections(core_schema.get_type(kind), depth=4)
        both = "__typename @skip(if: $a) @include(if: $b)"
        return f"query($a: Boolean!, $b: Boolean!) {{ {both} {root} {selections} }} " + " ".join(
            self.fragments
        )

    def selections(self, kind, depth):
        count = self.rng.randint(1, 5)
        return "{ " + " ".join(self.selection(kind, depth) for _ in range(count)) + " }"

    def selection(self, kind, depth):
        rng = self.rng
        directive = rng.choice(DIRECTIVES) if rng.random() < 0.2 else ""
        if depth and rng.random() < (0.4 if is_abstract_type(kind) else 0.1):
            on = (
                rng.choice([kind, *core_schema.get_possible_types(kind)])
                if is_abstract_type(kind)
                else kind
            )
            inner = self.selections(on, depth - 1)
            if rng.random() < 0.5:
                return f"... on {on.name} {directive} {inner}"
            self.fragments.append(f"fragment F{len(self.fragments)} on {on.name} {inner}")
            return f"...F{len(self.fragments) - 1} {directive}"
        name = rng.choice(
            [*(it for it in kind.fields if it not in SIGNED_ANEW_EACH_TIME), "__typename"]
        )
        inner = None if name == "__typename" else get_named_type(kind.fields[name].type)
        if rng.random() < 0.2:
            self.aliases += 1
            name = f"alias{self.aliases}: {name}"
        if inner is None or is_leaf_type(inner):
            return f"{name} {directive}"
        return (
            f"{name} {directive} {self.selections(inner, depth - 1) if depth else '{ __typename }'}"
        )


@pytest.fixture
def sandbox():
    sandbox = Sandbox(orders=8)
    sandbox.mollie.refund(sandbox.mollie.orders["ord_demopaid"], {"odl_demopaid2": 1})
    sandbox.vatly.refund(sandbox.vatly.orders["order_demopaid"], {"order_item_demopaid1": "5.00"})
    return sandbox


def comparable(response):
    """Key order counts. The order of errors depends on which provider answers first."""
    errors = sorted(
        json.dumps([it["path"], it["locations"], it["extensions"]["code"]])
        for it in response.get("errors", ())
        if "locations" in it
    )
    return json.dumps(response["data"]), errors


@pytest.mark.parametrize("damaged", [False, True])
async def test_both_executors_agree(gateway, sandbox, monkeypatch, damaged):
    if damaged:  # a null, an exception and a wrong type, in nullable and non-null places
        monkeypatch.setattr(MollieOrderLine, "subtotal", None)
        monkeypatch.setattr(VatlyOrderLine, "tax_rate", property(lambda _: 1 / 0))
        monkeypatch.setattr(VatlyOrderLine, "discount", "no money")
        monkeypatch.setattr(VatlyOrderLine, "tax", property(lambda _: 1 / 0))
        sandbox.mollie.orders["ord_demopaid"].lines[1].overrides = {"quantity": 2**40}
    rng = Random(damaged)
    compared = with_errors = 0
    for _ in range(120):
        query = QueryMaker(rng).query()
        # The same text under other conditions must not reuse a plan.
        for variables in rng.sample(
            [{"a": a, "b": b} for a in (True, False) for b in (True, False)], 2
        ):
            planned = await gateway.execute(query, **variables)
            if "data" not in planned:  # random fields of different types can share a name
                break
            with monkeypatch.context() as patch:
                patch.setattr(
                    schema, "execution_context_class", StrawberryGraphQLCoreExecutionContext
                )
                stock = await gateway.execute(query, **variables)
            assert comparable(planned) == comparable(stock), query
            compared += 1
            with_errors += any(
                it["extensions"]["code"] == "INTERNAL" for it in stock.get("errors", ())
            )
    assert compared > 200
    assert (with_errors > 5) == damaged


async def test_plain_subtrees_never_reach_the_stock_executor(gateway, monkeypatch):
    fields = []
    stock = StrawberryGraphQLCoreExecutionContext.execute_field

    def spy(self, parent, source, details, *rest):
        fields.append(details[0].node.name.value)
        return stock(self, parent, source, details, *rest)

    monkeypatch.setattr(executor.PlannedExecutor, "execute_field", spy)

    page = await gateway.ask("{ orders { nodes { id status lines { name total { value } } } } }")

    assert (len(page["nodes"]), fields) == (8, ["orders"])
