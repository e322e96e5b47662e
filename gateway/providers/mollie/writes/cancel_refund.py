from collections.abc import Collection

from gateway.domain.faults import wrong_state
from gateway.domain.plans import Evidence, Finding
from gateway.providers.cancel_refund import CancelRefundAt
from gateway.providers.mollie.model import MollieOrder, MollieRefund


class CancelRefund(CancelRefundAt[MollieOrder, MollieRefund]):
    expects = MollieRefund

    def path(self, order: MollieOrder, refund: MollieRefund) -> str:
        payment = order.paid_payment
        payment_id = refund.payment_id or (payment.provider_id if payment else None)
        if payment_id is None:
            raise wrong_state("Mollie does not say which payment this refund is of.", ("refundId",))
        return f"/payments/{payment_id}/refunds/{refund.provider_id}"

    def evidence(
        self, order: MollieOrder, expected: MollieRefund, claimed: Collection[str]
    ) -> Evidence:
        if order.paid_payment is None:  # without it, a refund can be missing and not canceled
            return Evidence(Finding.UNCLEAR)
        return super().evidence(order, expected, claimed)
