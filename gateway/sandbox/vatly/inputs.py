"""Reads request bodies. Like Vatly, it ignores unknown fields and reports all faults at once."""

import re
from decimal import Decimal
from typing import Any

from gateway.sandbox.basics import Json
from gateway.sandbox.vatly.books import RefundItem
from gateway.sandbox.vatly.errors import invalid, refusal


def metadata(body: Json) -> Json | None:
    given = body.get("metadata")
    if given is None or given == []:
        return None
    if not isinstance(given, dict) or len(given) > 50:
        raise invalid("metadata", "The metadata must be an object with at most 50 keys.")
    for key, value in given.items():
        if len(key) > 40:
            raise invalid("metadata", "A metadata key may have at most 40 characters.")
        if not isinstance(value, str) or len(value) > 500:
            raise invalid(
                f"metadata.{key}", "The value must be a string of at most 500 characters."
            )
    return given


def refund_items(body: Json, currency: str) -> list[RefundItem]:
    items = body.get("items")
    if not items or not isinstance(items, list):
        raise invalid("items", "The items field is required and must have at least 1 item.")
    errors = {
        f"items.{index}.{name}": [f"The items.{index}.{name} field {problem}."]
        for index, item in enumerate(items)
        for name, problem in _problems(item if isinstance(item, dict) else {}, currency).items()
    }
    if errors:
        raise refusal(422, errors=errors)
    return [
        RefundItem(item["itemId"], Decimal(item["amount"]["value"]), item.get("description"))
        for item in items
    ]


def _problems(item: Json, currency: str) -> dict[str, str]:
    problems = {}
    if not isinstance(item.get("itemId"), str):
        problems["itemId"] = "is required"
    for name in ("description", "descriptionAdditionalLine"):
        if item.get(name) is not None and not _matches("(?s).{0,255}", item[name]):
            problems[name] = "must be a string of at most 255 characters"
    amount = item.get("amount")
    if not isinstance(amount, dict):
        return problems | {"amount": "is required"}
    if amount.get("currency") != currency:
        problems["amount.currency"] = f"must be the order's currency, {currency}"
    if not _matches(r"[0-9]{1,12}\.[0-9]{2}", amount.get("value")):
        problems["amount.value"] = "must be a string with exactly two decimals"
    elif not Decimal(amount["value"]):
        problems["amount.value"] = "must be greater than zero"
    return problems


def _matches(pattern: str, value: Any) -> bool:
    return isinstance(value, str) and bool(re.fullmatch(pattern, value))
