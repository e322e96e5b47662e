"""Holds the gateway's answers against the sandbox's books. It never looks at the ledger."""

from tests.faults.orders import trace_of

APPLIED_TWICE = "Applied twice"
FALSELY_DONE = "Reported done, but not applied"
FALSELY_UNCHANGED = "Reported unchanged, but applied"
NEVER_SETTLED = "Never settled"
CHARGES = (APPLIED_TWICE, FALSELY_DONE, FALSELY_UNCHANGED, NEVER_SETTLED)

# After these, a caller knows nothing and keeps its key. Every other code says "nothing changed".
UNDECIDED = {"OUTCOME_UNKNOWN", "IN_PROGRESS", "INTERNAL"}


def outcome_of(payload):
    if payload is None:  # the process died
        return "unknown"
    codes = {error["code"] for error in payload["userErrors"]}
    return "done" if not codes else "unknown" if codes & UNDECIDED else "unchanged"


class Judge:
    def __init__(self, order, wishes):
        self.order, self.wishes = order, wishes
        self.findings = {}

    def applied(self, wish):
        return [write for write in self.order.writes if trace_of(write) == wish.trace]

    def hear(self, wish, payloads, applied_before):
        """Judge the answers to requests that were sent side by side under one key."""
        outcomes = {outcome_of(payload) for payload in payloads}
        if "unchanged" in outcomes:
            # One request can be refused, rightly, just before its double makes the write.
            applied = len(self.applied(wish)) if outcomes == {"unchanged"} else applied_before
            others = [it for it in self._twins(wish) if it is not wish and it.outcome != "unsent"]
            if wish.outcome == "done" or applied > len(others):
                self._charge(FALSELY_UNCHANGED, wish)
        if "done" in outcomes and not self.applied(wish):
            self._charge(FALSELY_DONE, wish)
        refunds = [payload.get("refund") for payload in payloads if outcome_of(payload) == "done"]
        wish.refund_ids |= {refund["providerId"] for refund in refunds if refund}
        if wish.outcome != "done":
            wish.outcome = next(it for it in ("done", "unknown", "unchanged") if it in outcomes)

    def close(self):
        """Call this once nothing can land any more."""
        for wish in self.wishes:
            twins, applied = self._twins(wish), self.applied(wish)
            outcomes = [it.outcome for it in twins]
            if len(applied) > len(twins) - outcomes.count("unchanged"):
                is_double = len(applied) > len(twins) or "unchanged" not in outcomes
                self._charge(APPLIED_TWICE if is_double else FALSELY_UNCHANGED, wish)
            if len(wish.refund_ids) > 1:
                self._charge(APPLIED_TWICE, wish)
            others = {id_ for it in twins if it is not wish for id_ in it.refund_ids}
            its_own = {write.result_id for write in applied} - others
            if len(applied) < outcomes.count("done") or not wish.refund_ids <= its_own:
                self._charge(FALSELY_DONE, wish)
            if wish.outcome not in {"done", "unchanged"}:
                self._charge(NEVER_SETTLED, wish)

    def _twins(self, wish):
        return [it for it in self.wishes if it.trace == wish.trace]

    def _charge(self, charge, wish):
        key = wish.input["idempotencyKey"]
        self.findings[charge, key] = (
            f"{charge}: {wish.trace} on {self.order.id} under key {key}; "
            f"wanted {len(self._twins(wish))}, in the books {len(self.applied(wish))}"
        )
