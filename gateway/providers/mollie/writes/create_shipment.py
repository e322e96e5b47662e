from collections.abc import Collection

import msgspec

from gateway.domain import checks, requests
from gateway.domain.errors import ErrorCode
from gateway.domain.faults import Faults, FieldPath, wrong_state
from gateway.domain.money import Money
from gateway.domain.orders import OrderStatus
from gateway.domain.plans import Evidence, Finding, Plan, Write, json_body, single_match
from gateway.providers.mollie.model import SHIPPABLE, MollieOrder, Shipment, Tracking
from gateway.providers.mollie.reading import read_shipment
from gateway.providers.mollie.writes.limits import clean_url
from gateway.providers.mollie.writes.portions import Portion, fields_of, take, unshipped

LONGEST_TRACKING_TEXT = 100


class Expected(msgspec.Struct, frozen=True, kw_only=True):
    earlier_shipments: list[str]
    units: dict[str, int]
    tracking_code: str | None


class CreateShipment(Write[MollieOrder, requests.CreateShipment, Expected]):
    expects = Expected
    creates = Shipment
    what_to_check = "the order's shipments"

    def plan(self, order: MollieOrder, request: requests.CreateShipment) -> Plan[Expected]:
        faults = Faults()
        checks.require_one_way(request, faults)
        if order.status not in {*SHIPPABLE, OrderStatus.UNKNOWN}:
            message = f"This order is {order.provider_status}, so it has nothing to ship."
            faults.add(("orderId",), message, ErrorCode.INVALID_STATE)
        tracking = request.tracking and _tracking(request.tracking, faults)
        portions = []
        for path, choice, line in checks.chosen_lines(request, order.lines, faults):
            with faults.at():
                portions.append(take(line, unshipped(line), choice, path, "ship"))
        faults.refuse_if_any()
        if order.shipments is None:
            raise wrong_state("Mollie's list of this order's shipments is unreadable.")

        # To Mollie, no lines means everything. Only `full` gets here with none.
        lines = [portion.body() for portion in portions]
        fields: dict[str, FieldPath] = fields_of(portions) | {
            "lines": ("full",) if request.full else ("lines",),
            "tracking": ("tracking",),
            **{f"tracking.{name}": ("tracking", name) for name in ("carrier", "code", "url")},
        }
        if request.full:
            stocks = [(line, unshipped(line)) for line in order.lines]
            portions = [Portion(line, *stock) for line, stock in stocks if stock.quantity > 0]
        return Plan(
            method="POST",
            path=f"/orders/{order.provider_id}/shipments",
            body=json_body({"lines": lines}, tracking=tracking),
            amount=Money.sum((portion.total for portion in portions), order.total.currency),
            fields=fields,
            expected=Expected(
                earlier_shipments=[shipment.provider_id for shipment in order.shipments],
                units={portion.line.id: portion.quantity for portion in portions},
                tracking_code=tracking.code if tracking else None,
            ),
        )

    def result(self, order: MollieOrder, plan: Plan[Expected], body: bytes) -> Shipment:
        return read_shipment(body, order.provider_id)

    def evidence(
        self, order: MollieOrder, expected: Expected, claimed: Collection[str]
    ) -> Evidence:
        if order.shipments is None:
            return Evidence(Finding.UNCLEAR)
        known = {*expected.earlier_shipments, *claimed}
        return single_match(
            [shipment for shipment in order.shipments if shipment.provider_id not in known],
            lambda shipment: (
                {line.order_line_id: line.quantity for line in shipment.lines} == expected.units
                and (shipment.tracking and shipment.tracking.code) == expected.tracking_code
            ),
        )


def _tracking(given: requests.TrackingDetails, faults: Faults) -> Tracking:
    tracking = Tracking(
        given.carrier.strip(), given.code.strip(), clean_url(given.url, ("tracking", "url"), faults)
    )
    for name, value in (("carrier", tracking.carrier), ("code", tracking.code)):
        if not value:
            faults.add(("tracking", name), f"Tracking needs a {name}.")
        checks.check_length(value, LONGEST_TRACKING_TEXT, ("tracking", name), faults)
    return tracking
