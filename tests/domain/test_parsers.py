"""Our own parsers give a clean value or a clear refusal, whatever they are fed."""

import base64
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from urllib.parse import quote

from hypothesis import given
from hypothesis import strategies as st

from gateway.domain import exact_json
from gateway.domain.cursors import decode_cursor, encode_cursor
from gateway.domain.errors import InvalidInputError
from gateway.domain.ids import parse_id
from gateway.domain.money import Money, parse_money, parse_percentage
from gateway.domain.provider import Provider
from gateway.providers.mollie.model import vat_in
from gateway.providers.pages import Position
from gateway.services.paging import Cut

number_like = st.text("0123456789.,+- eE", max_size=30) | st.text(max_size=10)
amounts = st.decimals("-999999999999.99", "999999999999.99", places=2)


@given(st.text("ab_.:/-%?# \n", max_size=12) | st.text() | st.text("a._:").map("mollie:{}".format))
def test_an_accepted_id_cannot_change_a_url(text):
    with suppress(InvalidInputError):
        given_id = parse_id(text)
        for piece in filter(None, given_id[1:]):
            assert quote(piece, safe="") == piece
            assert ".." not in piece
            assert piece != "."


@given(number_like, st.sampled_from(["EUR", "jpy", "KWD"]) | st.text(max_size=4))
def test_an_accepted_amount_is_exactly_what_was_typed(text, currency):
    with suppress(InvalidInputError):
        money = parse_money(text, currency)
        assert money.value == Decimal(text.replace(",", "."))
        assert money.value.as_tuple().exponent == {"JPY": 0, "KWD": -3}.get(money.currency, -2)


@given(amounts, st.sampled_from(".,"))
def test_any_amount_in_cents_is_accepted(value, mark):
    assert parse_money(str(value).replace(".", mark), "EUR") == Money(value, "EUR")


@given(number_like)
def test_an_accepted_percentage_is_in_range(text):
    with suppress(InvalidInputError):
        assert (
            0
            <= parse_percentage(text)
            == Decimal(text.strip().removesuffix("%").replace(",", "."))
            <= 100
        )


@given(amounts, st.decimals(0, 100, places=2))
def test_vat_is_the_exact_fraction_rounded_half_away_from_zero(total, rate):
    cents = abs(Fraction(total) * Fraction(rate) / (100 + Fraction(rate)) * 100)

    assert vat_in(Money(total, "EUR"), rate).value * 100 == int(cents + Fraction(1, 2)) * (
        1 if total > 0 else -1
    )


@given(st.text() | st.binary().map(lambda raw: base64.urlsafe_b64encode(raw).decode()))
def test_noise_is_a_cursor_or_is_refused(text):
    with suppress(InvalidInputError):
        assert isinstance(decode_cursor(text, Cut), Cut)


@given(
    st.dictionaries(
        st.sampled_from(Provider),
        st.none() | st.builds(Position, st.text(max_size=40), st.booleans()),
    )
)
def test_a_cursor_survives_the_round_trip(positions):
    assert decode_cursor(f" {encode_cursor(Cut(positions))}\n", Cut) == Cut(positions)


@given(st.from_regex(r"-?(0|[1-9][0-9]{0,20})\.[0-9]{1,20}(e-?[0-9]{1,3})?", fullmatch=True))
def test_a_json_number_keeps_its_value(text):
    assert Decimal(exact_json.encode(exact_json.decode(text)).decode()) == Decimal(text)
