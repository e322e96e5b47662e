import type { ComponentProps, ReactNode, SubmitEvent } from "react";
import { money } from "./format";
import { CloseButton, Failure, RetryButton } from "./ui";
import type { UserError, Write } from "./useWrite";

/** The errors at or below a path into the input, such as "lines.0". */
export const errorsAt = (errors: UserError[], path: string) =>
  errors.filter(({ field }) => `${field?.join(".")}.`.startsWith(`input.${path}.`));

type FormProps<Draft> = {
  write: Write<Draft>;
  /** Those that have no place beside a field. */
  errors: UserError[];
  previewFailure?: Error;
  summary?: ReactNode;
  action: string;
  ready: boolean;
  children: ReactNode;
};

export function WriteForm<Draft>({ write, errors, ...props }: FormProps<Draft>) {
  const canSend = !write.sending && (props.ready || write.inDoubt);

  async function submit(event: SubmitEvent<HTMLFormElement>) {
    event.preventDefault();
    const dialog = event.currentTarget.closest("dialog");
    if (canSend && (await write.submit())) dialog?.close();
  }

  return (
    <form onSubmit={submit}>
      <fieldset disabled={write.sending || write.inDoubt}>{props.children}</fieldset>
      {write.inDoubt ? (
        <div className="notice warn" role="alert">
          <p>
            <strong>This may or may not have gone through.</strong> Send it again to settle it: it
            is made only once.
            <small>{write.errors[0]?.message}</small>
          </p>
        </div>
      ) : (
        errors.map(({ message, field }) => (
          <div key={message} className="notice bad" role="alert">
            <p>{message}</p>
            {!field && !props.ready && <RetryButton />}
          </div>
        ))
      )}
      <Failure error={props.previewFailure} />
      <footer className="bar">
        <output>{!write.inDoubt && props.summary}</output>
        <CloseButton />
        {/* Not `disabled`, which would drop the keyboard's focus. */}
        <button className="primary" aria-disabled={!canSend}>
          {write.sending ? "Sending…" : write.inDoubt ? "Send again" : props.action}
        </button>
      </footer>
    </form>
  );
}

type FieldProps = Omit<ComponentProps<"input">, "onChange"> & {
  label: string;
  errors: UserError[];
  onChange: (value: string) => void;
};

export function Field({ label, errors, onChange, ...input }: FieldProps) {
  return (
    <label>
      <small>{label}</small>
      <input
        {...input}
        autoComplete="off"
        aria-invalid={errors.length > 0}
        aria-describedby={errors.map(idOf).join(" ")}
        onChange={(event) => onChange(event.target.value)}
      />
    </label>
  );
}

export function FieldErrors(props: { errors: UserError[]; onAccept?: (value: string) => void }) {
  function accept(button: Element, value: string) {
    // The button is about to go, so the focus moves to the field that it fills.
    button.closest("fieldset")?.querySelector<HTMLElement>("[aria-invalid=true]")?.focus();
    props.onAccept?.(value);
  }
  return props.errors.map((error) => (
    <p key={idOf(error) + error.message} className="field-error" role="alert">
      <span id={idOf(error)}>{error.message}</span>
      {error.suggestedAmount && props.onAccept && (
        <button
          type="button"
          onClick={(event) => accept(event.currentTarget, error.suggestedAmount!.value)}
        >
          Use {money(error.suggestedAmount)}
        </button>
      )}
    </p>
  ));
}

const idOf = ({ field }: UserError) => `error-${field?.join("-")}`;
