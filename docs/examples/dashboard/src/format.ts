export type Money = { value: string; currency: string };

const decimalsOf = (value: string) => value.split(".")[1]?.length ?? 0;

/** Intl formats a decimal string exactly, so an amount never becomes a float. */
export function money({ value, currency }: Money, signDisplay?: "exceptZero") {
  return new Intl.NumberFormat(undefined, {
    style: "currency",
    currency,
    signDisplay,
    minimumFractionDigits: decimalsOf(value),
  }).format(value as `${number}`);
}

/** Adds amounts of one currency, in whole cents. They all have that currency's decimals. */
export function sum(amounts: Money[], currency: string): Money {
  const decimals = decimalsOf(amounts[0]?.value ?? "0");
  const cents = amounts.reduce((total, it) => total + BigInt(it.value.replace(".", "")), 0n);
  const digits = `${cents < 0 ? -cents : cents}`.padStart(decimals + 1, "0");
  const value = decimals ? `${digits.slice(0, -decimals)}.${digits.slice(-decimals)}` : digits;
  return { value: cents < 0 ? `-${value}` : value, currency };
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
