export type Money = { value: string; currency: string };

/** Intl formats a decimal string exactly, so an amount never becomes a float. */
export function money({ value, currency }: Money, signDisplay?: "exceptZero") {
  return new Intl.NumberFormat(undefined, {
    style: "currency",
    currency,
    signDisplay,
    minimumFractionDigits: value.split(".")[1]?.length ?? 0,
  }).format(value as `${number}`);
}

export const isZero = ({ value }: Money) => !/[1-9]/.test(value);

export const moment = (iso: string) =>
  new Date(iso).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

export const day = (date: string) =>
  new Date(date).toLocaleDateString(undefined, { day: "numeric", month: "short", timeZone: "UTC" });

/** OUTCOME_UNKNOWN gives "Outcome unknown", and createRefund "Create refund". */
export function words(name: string) {
  const text = name.replace(/_|(?<=[a-z])(?=[A-Z])/g, " ").toLowerCase();
  return text.charAt(0).toUpperCase() + text.slice(1);
}
