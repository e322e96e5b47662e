import { isZero, type Money, moment, money } from "./format";
import type { AddressFragment, OrderFragment } from "./generated";
import { Badge, Card, Link } from "./ui";

export function Lines({ order }: { order: OrderFragment }) {
  return (
    <Card title="Lines">
      <ul>
        {order.lines.map((line) => (
          <li key={line.id} className="bar">
            <p>
              <span className="muted">{line.quantity} × </span>
              <Link url={"productUrl" in line ? line.productUrl : null}>{line.name}</Link>
              <small>{notesOn(line).filter(Boolean).join(" · ")}</small>
            </p>
            <span className="figure">{money(line.total)}</span>
          </li>
        ))}
      </ul>
      <Sums rows={{ "Before tax": order.subtotal, Tax: order.tax, Total: order.total }} />
    </Card>
  );
}

function notesOn(line: OrderFragment["lines"][number]) {
  const mollie = line.__typename === "MollieOrderLine" ? line : null;
  return [
    mollie && `${money(mollie.unitPrice)} each`,
    line.discount && !isZero(line.discount) && `${money(line.discount)} off`,
    line.taxRate && `${line.taxRate}% tax`,
    mollie?.quantityShipped && `${mollie.quantityShipped} shipped`,
    mollie?.quantityRefunded && `${mollie.quantityRefunded} refunded`,
    mollie?.quantityCanceled && `${mollie.quantityCanceled} canceled`,
  ];
}

export function Refunds({ order: { refunds, refundSummary: sums } }: { order: OrderFragment }) {
  return (
    <Card title="Refunds">
      {!refunds?.length && (
        <p className="muted">
          {refunds ? "Nothing has been refunded." : "They could not be read."}
        </p>
      )}
      <ul>
        {refunds?.map((refund) => (
          <li key={refund.id} className="bar">
            <p>
              {refund.description || "Refund"}
              <small>{moment(refund.createdAt)}</small>
            </p>
            <Badge status={refund.status} />
            <span className="figure">{money(refund.amount)}</span>
          </li>
        ))}
      </ul>
      {sums && !!refunds?.length && (
        <Sums
          rows={{
            Refunded: sums.refunded,
            Pending: sums.pending,
            "Left to refund": sums.remaining,
          }}
        />
      )}
    </Card>
  );
}

export function Address({ title, of }: { title: string; of: AddressFragment | null }) {
  if (!of) return null;
  const town = [of.postalCode, of.city, of.region].filter(Boolean).join(" ");
  const lines = [
    of.companyName,
    of.name,
    of.streetAndNumber,
    of.streetAdditional,
    town,
    of.country,
  ];
  return (
    <Card title={title}>
      <address>{lines.filter(Boolean).join("\n")}</address>
      <p className="muted">{[of.email, of.taxId].filter(Boolean).join(" · ")}</p>
    </Card>
  );
}

const Sums = ({ rows }: { rows: Record<string, Money> }) => (
  <dl className="sums">
    {Object.entries(rows).map(([name, amount]) => (
      <div key={name}>
        <dt>{name}</dt>
        <dd className="figure">{money(amount)}</dd>
      </div>
    ))}
  </dl>
);
