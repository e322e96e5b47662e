"""Canceling a refund, which differs between providers only in its path."""

from collections.abc import Collection
from typing import Generic, TypeVar

from msgspec.structs import replace

from gateway.domain import requests
from gateway.domain.errors import ErrorCode
from gateway.domain.faults import Fault, RefusedError, wrong_state
from gateway.domain.orders import Order
from gateway.domain.plans import Evidence, Finding, Plan, Write
from gateway.domain.refunds import Refund, RefundStatus

OrderT = TypeVar("OrderT", bound=Order)
RefundT = TypeVar("RefundT", bound=Refund)

_MAYBE_CANCELABLE = frozenset({RefundStatus.QUEUED, RefundStatus.PENDING, RefundStatus.UNKNOWN})


class CancelRefundAt(Write[OrderT, requests.CancelRefund, RefundT], Generic[OrderT, RefundT]):
    """Expects the refund as it will then be: neither provider answers with it."""

    what_to_check = "the refund's status"

    def path(self, order: OrderT, refund: RefundT) -> str:
        raise NotImplementedError

    def plan(self, order: OrderT, request: requests.CancelRefund) -> Plan[RefundT]:
        refund: RefundT | None = _find(order, request.provider_id)  # type: ignore[assignment]
        if refund is None:
            message = f"This order has no refund {request.provider_id}. It may be canceled already."
            raise RefusedError(Fault(ErrorCode.NOT_FOUND, message, ("refundId",)))
        if refund.status is RefundStatus.CANCELED:
            raise wrong_state("This refund is canceled already.", ("refundId",))
        if refund.status not in _MAYBE_CANCELABLE:
            message = f"This refund is {refund.provider_status}, so it can no longer be canceled."
            raise wrong_state(message, ("refundId",))
        canceled = replace(refund, status=RefundStatus.CANCELED, provider_status="canceled")
        return Plan(
            method="DELETE",
            path=self.path(order, refund),
            amount=refund.amount,
            expected=canceled.without_signed_links(),
        )

    def result(self, order: OrderT, plan: Plan[RefundT], body: bytes) -> RefundT:
        if body.lstrip().startswith(b"<"):
            raise ValueError("Expected no body")
        return plan.expected

    def evidence(self, order: OrderT, expected: RefundT, claimed: Collection[str]) -> Evidence:
        refund = _find(order, expected.provider_id)
        if refund is None or refund.status is RefundStatus.CANCELED:
            return Evidence(Finding.APPLIED, expected)
        return Evidence(Finding.NO_TRACE)

    def confusable(self, one: RefundT, other: RefundT) -> bool:
        return False  # each names its refund


def _find(order: Order, provider_id: str | None) -> Refund | None:
    return next((it for it in order.refunds or () if it.provider_id == provider_id), None)
