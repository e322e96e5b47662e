"""The fault test proves something only if its judge can find each kind of guilt."""

from types import SimpleNamespace

import pytest

from gateway.sandbox import Write
from tests.faults.judge import APPLIED_TWICE, FALSELY_DONE, FALSELY_UNCHANGED, NEVER_SETTLED, Judge
from tests.faults.orders import Wish
from tests.support.writes import eur


def payload(answer):
    if answer.startswith("re_"):
        return {"userErrors": [], "refund": {"providerId": answer}}
    return {"userErrors": [{"code": answer}], "refund": None}


@pytest.mark.parametrize(
    ("answers", "books", "charges"),
    [
        (["re_1", "re_2", "RATE_LIMITED"], ["re_1", "re_2"], set()),
        (["re_1"], ["re_1", "re_2"], {APPLIED_TWICE}),
        (["re_1"], [], {FALSELY_DONE}),
        (["re_1", "re_1"], ["re_1", "re_2"], {FALSELY_DONE}),
        (["RATE_LIMITED"], ["re_1"], {FALSELY_UNCHANGED}),
        (["OUTCOME_UNKNOWN"], ["re_1"], {NEVER_SETTLED}),
    ],
)
def test_answers_to_twin_writes_are_held_against_the_books(answers, books, charges):
    writes = [Write("refund", {"amount": eur("1.50")}, None, refund_id) for refund_id in books]
    wishes = [
        Wish("refund", {"idempotencyKey": key}, ("amount", "1.50"), outcome="unknown")
        for key in range(len(answers))
    ]
    judge = Judge(SimpleNamespace(id="ord_a", writes=writes), wishes)

    for wish, answer in zip(wishes, answers, strict=True):
        judge.hear(wish, [payload(answer)], applied_before=0)
    judge.close()

    assert {charge for charge, _ in judge.findings} == charges
