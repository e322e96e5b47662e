import { useEffect, useState } from "react";

/** `value` as it was when the typing last paused, and whether it is still that. */
export function useSettled<T>(value: T): [T, boolean] {
  const json = JSON.stringify(value);
  const [settled, setSettled] = useState(json);
  useEffect(() => {
    const timer = setTimeout(() => setSettled(json), 200);
    return () => clearTimeout(timer);
  }, [json]);
  return [JSON.parse(settled), settled === json];
}
