"""JSON in which no number changes on its way through."""

from decimal import Decimal, InvalidOperation

import msgspec

_DIGITS_THAT_A_FLOAT_KEEPS = 15


def exact_number(text: str) -> float | Decimal:
    """A `float_hook` that gives a float only where the float prints as the same number."""
    number = float(text)
    if len(text) <= _DIGITS_THAT_A_FLOAT_KEEPS and "e" not in text.lower():
        return number
    try:
        exact = Decimal(text)
    except InvalidOperation:
        raise ValueError("A number's exponent is too large") from None
    return number if Decimal(repr(number)) == exact else exact


decode = msgspec.json.Decoder(float_hook=exact_number).decode
encode = msgspec.json.Encoder(decimal_format="number").encode
canonical = msgspec.json.Encoder(decimal_format="number", order="sorted").encode
