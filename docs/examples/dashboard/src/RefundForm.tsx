import { skipToken, useQuery } from "@apollo/client/react";
import { isZero, money } from "./format";
import {
  CreateRefundDocument,
  type OrderFragment,
  PreviewRefundDocument,
  type PreviewRefundInput,
} from "./generated";
import { useSettled } from "./useSettled";
import { useWrite } from "./useWrite";
import { errorsAt, Field, FieldErrors, WriteForm } from "./WriteForm";

type Row = { lineId: string; quantity: string; amount: string };
type Draft = { full: boolean; rows: Row[]; description: string };

function inputOf({ id: orderId, total }: OrderFragment, draft: Draft): PreviewRefundInput {
  const description = draft.description || undefined;
  if (draft.full) return { orderId, description, full: true };
  // A quantity of zero skips a line, so every row is sent and an error's index is its row's.
  const lines = draft.rows.map(({ lineId, quantity, amount }) => ({
    lineId,
    quantity: amount && !quantity ? undefined : Number(quantity),
    amount: amount ? { value: amount, currency: total.currency } : undefined,
  }));
  return { orderId, description, lines };
}

export function RefundForm({ order, form }: { order: OrderFragment; form: string }) {
  const blank = order.lines.map((line) => ({ lineId: line.id, quantity: "", amount: "" }));
  const initial: Draft = { full: false, rows: blank, description: "" };
  const write = useWrite(form, initial, CreateRefundDocument, (draft, idempotencyKey) => ({
    ...inputOf(order, draft),
    idempotencyKey,
  }));
  const { full, rows, description } = write.draft;
  const editRow = (index: number, changes: Partial<Row>) =>
    write.edit({ rows: rows.with(index, { ...rows[index]!, ...changes }) });

  const isChosen = full || rows.some((row) => Number(row.quantity) || row.amount);
  const [input, isSettled] = useSettled(isChosen ? inputOf(order, write.draft) : null);
  const { data, error } = useQuery(
    PreviewRefundDocument,
    input && !write.inDoubt ? { variables: { input }, fetchPolicy: "no-cache" } : skipToken,
  );
  const preview = input && isSettled && !error ? data?.previewRefund : undefined;
  const errors = write.errors.length ? write.errors : (preview?.userErrors ?? []);
  const placed = ["description", ...rows.map((_, index) => `lines.${index}`)].flatMap((path) =>
    errorsAt(errors, path),
  );

  return (
    <WriteForm
      write={write}
      errors={errors.filter((it) => !placed.includes(it))}
      previewFailure={error}
      action="Refund"
      ready={!!preview?.amount}
      summary={
        preview?.amount && (
          <>
            <strong>
              {!preview.exact && "About "}
              {money(preview.amount)}
            </strong>
            <small>
              goes back to the customer{preview.tax && `, with ${money(preview.tax)} tax`}
            </small>
          </>
        )
      }
    >
      <label className="check">
        <input type="checkbox" checked={full} onChange={() => write.edit({ full: !full })} />
        All that is left{order.refundSummary && ` (${money(order.refundSummary.remaining)})`}
      </label>
      {!full &&
        rows.map((row, index) => {
          const line = order.lines.find((it) => it.id === row.lineId);
          const left = line && "refundableQuantity" in line ? line.refundableQuantity : null;
          return (
            <fieldset key={row.lineId} className="row refund" aria-label={line?.name}>
              <p>
                {line?.name}
                <small>
                  {line && `${line.quantity} for ${money(line.total)}`}
                  {line?.discount && !isZero(line.discount) && ", discounted"}
                  {left !== null && left !== line?.quantity && ` · ${left} refundable`}
                </small>
              </p>
              <Field
                label="Quantity"
                type="number"
                min={0}
                value={row.quantity}
                errors={errorsAt(errors, `lines.${index}.quantity`)}
                onChange={(quantity) => editRow(index, { quantity })}
              />
              <Field
                label="Amount with tax"
                inputMode="decimal"
                value={row.amount}
                errors={errorsAt(errors, `lines.${index}.amount`)}
                onChange={(amount) => editRow(index, { amount })}
              />
              <FieldErrors
                errors={errorsAt(errors, `lines.${index}`)}
                onAccept={(amount) => editRow(index, { amount })}
              />
            </fieldset>
          );
        })}
      <div className="row">
        <Field
          label="Note to the customer"
          placeholder="Optional"
          value={description}
          errors={errorsAt(errors, "description")}
          onChange={(description) => write.edit({ description })}
        />
        <FieldErrors errors={errorsAt(errors, "description")} />
      </div>
    </WriteForm>
  );
}
