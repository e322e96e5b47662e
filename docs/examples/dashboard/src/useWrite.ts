import { CombinedGraphQLErrors, type TypedDocumentNode } from "@apollo/client";
import { useState } from "react";
import { client, refresh } from "./client";
import type { UserErrorFragment } from "./generated";

export type UserError = Pick<UserErrorFragment, "code" | "message"> & Partial<UserErrorFragment>;
export type Write<Draft> = ReturnType<typeof useWrite<Draft, unknown>>;
type Attempt<Draft> = { key: string; draft: Draft };
type Mutation<Input> = TypedDocumentNode<{ result: { userErrors: UserError[] } }, { input: Input }>;

/** After these the write may have happened, so only the same key and input may follow. */
const IN_DOUBT = ["OUTCOME_UNKNOWN", "IN_PROGRESS", "INTERNAL"];
/** With these the gateway turns a whole request away, before any write. */
const TURNED_AWAY = ["INVALID_INPUT", "UNAUTHENTICATED", "FORBIDDEN", "RATE_LIMITED"] as const;

/** The attempt that was sent from this form and has had no certain answer, even before a reload. */
export function unsettled<Draft>(form: string): Attempt<Draft> | null {
  return JSON.parse(localStorage.getItem(form) ?? "null");
}

/**
 * A form's draft and its idempotency key. `inputOf` must go by the draft alone, so that
 * a retry is the same request however the order has changed. Close the form once `submit` gives
 * true: the next one gets a new key.
 */
export function useWrite<Draft, Input>(
  form: string,
  initial: Draft,
  mutation: Mutation<Input>,
  inputOf: (draft: Draft, idempotencyKey: string) => NoInfer<Input>,
) {
  const [attempt, setAttempt] = useState(
    () => unsettled<Draft>(form) ?? { key: crypto.randomUUID(), draft: initial },
  );
  const [inDoubt, setInDoubt] = useState(() => unsettled(form) !== null);
  const [sending, setSending] = useState(false);
  const [errors, setErrors] = useState<UserError[]>([]);

  function edit(changes: Partial<Draft>) {
    setAttempt({ ...attempt, draft: { ...attempt.draft, ...changes } });
    setErrors([]);
  }

  async function submit() {
    const earlier = unsettled<Draft>(form);
    if (earlier && earlier.key !== attempt.key) {
      setAttempt(earlier); // from another tab, and to be settled first
      setInDoubt(true);
      return false;
    }
    localStorage.setItem(form, JSON.stringify(attempt)); // first, as the page may not live to hear
    setSending(true);
    const errors = await send(mutation, inputOf(attempt.draft, attempt.key), inDoubt);
    const stillInDoubt = errors.some(({ code }) => IN_DOUBT.includes(code));
    if (!stillInDoubt && unsettled(form)?.key === attempt.key) localStorage.removeItem(form);
    setInDoubt(stillInDoubt);
    setErrors(errors);
    setSending(false);
    refresh();
    return errors.length === 0;
  }

  return { draft: attempt.draft, edit, submit, errors, sending, inDoubt };
}

async function send<Input>(
  mutation: Mutation<Input>,
  input: Input,
  isRetry: boolean,
): Promise<UserError[]> {
  // With "all", an error in the order that comes back cannot hide that the write was made.
  const { data, error } = await client.mutate({
    mutation,
    variables: { input },
    errorPolicy: "all",
  });
  if (data?.result) return data.result.userErrors;

  // A retry that is turned away tells nothing of the attempt before it.
  const first = CombinedGraphQLErrors.is(error) ? error.errors[0] : undefined;
  const refusal = TURNED_AWAY.find((code) => !isRetry && code === first?.extensions?.code);
  const message = first?.message ?? "The gateway's answer did not arrive.";
  return [{ code: refusal ?? "OUTCOME_UNKNOWN", message }];
}
