import { useQuery } from "@apollo/client/react";
import { useState } from "react";
import { day, isZero, type Money, money } from "./format";
import { type OrderFilter, SalesDocument } from "./generated";
import { Failure, Loading } from "./ui";

const { timeZone } = Intl.DateTimeFormat().resolvedOptions();

export function SalesChart({ filter }: { filter: OrderFilter }) {
  const interval = filter.createdFrom ? "DAY" : "WEEK";
  const { data, previousData, error } = useQuery(SalesDocument, {
    variables: { filter, interval, timeZone },
  });
  const [chosen, choose] = useState("EUR");
  const totals = (data ?? previousData)?.orderTotals;
  if (error) return <Failure error={error} />;
  if (!totals) return <Loading />;

  // Currencies are never added up, so the chart shows one at a time.
  const currencies = totals.overall.map((it) => it.total.currency);
  const whole = totals.overall.find((it) => it.total.currency === chosen) ?? totals.overall[0];
  if (!whole) return null;
  const { currency } = whole.total;
  const nothing = { value: "0", currency };
  const bars = periods(
    totals.byPeriod.map((it) => it.period!),
    interval === "DAY" ? 1 : 7,
  ).map((period) => {
    const sum = totals.byPeriod.find((it) => it.period === period && it.total.currency === currency);
    return { period, sales: sum?.total ?? nothing, refunds: sum?.refunded ?? nothing };
  });

  // Floats are good enough for the height of a bar.
  const size = (amount: Money) => Number(amount.value);
  const peak = bars.map((bar) => bar.sales).reduce((a, b) => (size(b) > size(a) ? b : a));
  const height = (amount: Money) => ({ height: `${(100 * size(amount)) / (size(peak) || 1)}%` });

  return (
    <section className="card sales" aria-label="Sales and refunds" aria-busy={!data}>
      <dl>
        <dt className="key">Sales</dt>
        <dd>{money(whole.total)}</dd>
        <dt className="key refunds">Refunded</dt>
        <dd>{money(whole.refunded)}</dd>
        {!isZero(whole.pending) && <dd className="pending">and {money(whole.pending)} on its way</dd>}
      </dl>
      <figure>
        <figcaption className="bar">
          <span className="muted">By {interval.toLowerCase()} of sale</span>
          {currencies.map((it) => (
            <button key={it} aria-pressed={it === currency} onClick={() => choose(it)}>
              {it}
            </button>
          ))}
        </figcaption>
        <div className="chart">
          <small>{money(peak)}</small>
          {bars.map(({ period, sales, refunds }) => {
            const label = `${day(period)}: ${money(sales)} sold, ${money(refunds)} refunded`;
            return (
              <div key={period} role="img" title={label}>
                <i style={height(sales)} />
                <i style={height(refunds)} className="refunds" />
              </div>
            );
          })}
        </div>
        <div className="axis">
          <small>{day(bars[0]!.period)}</small>
          <small>{bars.length > 1 && day(bars.at(-1)!.period)}</small>
        </div>
      </figure>
    </section>
  );
}

/** From the first date to the last, with the periods in which nothing was sold. */
function periods(dates: string[], days: number) {
  const times = dates.map(Date.parse);
  const all = [];
  for (let time = Math.min(...times); time <= Math.max(...times); time += days * 86_400_000) {
    all.push(new Date(time).toISOString().slice(0, 10));
  }
  return all;
}
