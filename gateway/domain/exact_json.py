"""JSON in which no number changes on its way through."""

from decimal import Decimal

import msgspec


def exact_number(text: str) -> float | Decimal:
    """A `float_hook` that gives a float only where the float prints as the same number."""
    number = float(text)
    exact = Decimal(text)
    return number if Decimal(repr(number)) == exact else exact


decode = msgspec.json.Decoder(float_hook=exact_number).decode
encode = msgspec.json.Encoder(decimal_format="number").encode
canonical = msgspec.json.Encoder(decimal_format="number", order="sorted").encode
