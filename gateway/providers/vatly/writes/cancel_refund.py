from gateway.providers.cancel_refund import CancelRefundAt
from gateway.providers.vatly.model import VatlyOrder, VatlyRefund


class CancelRefund(CancelRefundAt[VatlyOrder, VatlyRefund]):
    expects = VatlyRefund

    def path(self, order: VatlyOrder, refund: VatlyRefund) -> str:
        return f"/orders/{order.provider_id}/refunds/{refund.provider_id}"
