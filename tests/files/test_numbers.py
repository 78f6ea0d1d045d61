from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.errors import InputError
from tests.files.support import DAY, SEEDED, alphas_from, held, listed

AMOUNTS = st.decimals(min_value=-(10**9), max_value=10**9, places=2)
GROUPS = {".": ["", ",", " ", "'"], ",": ["", ".", "\u00a0", "\u202f"]}
NEGATIVES = ["-{}", "({})", "{}-", "−{}", "-${}", "$-{}", "(${})", "$ ({})", "-{} €"]


@SEEDED
@given(st.lists(AMOUNTS, min_size=1, max_size=5), st.sampled_from(".,"), st.integers(0, 3), st.sampled_from(NEGATIVES))
def test_any_usual_spelling_gives_the_number_back(amounts, mark, group, negative):
    def spelt(amount):
        digits = f"{abs(amount):,.2f}".translate({ord(","): GROUPS[mark][group], ord("."): mark})
        return negative.format(digits) if amount < 0 else digits

    assert alphas_from("alpha", list(map(spelt, amounts))).rows["alpha"].tolist() == list(map(float, amounts))


@SEEDED
@given(st.lists(st.floats(-1e20, 1e20), min_size=1, max_size=5))
def test_a_float_is_read_to_its_last_bit(values):
    assert alphas_from("alpha", list(map(repr, values))).rows["alpha"].tolist() == values


@SEEDED
@given(st.text("0123456789.,-+()$e% ", max_size=7))
def test_text_is_either_refused_or_read_with_all_its_digits(text):
    try:
        (value,) = alphas_from("alpha", [text]).rows["alpha"]
    except InputError as error:
        assert "row 1: alpha is" in str(error)  # noqa: PT017
    else:
        written = "".join(filter(str.isdigit, text.partition("e")[0])).strip("0")
        assert value == 0 or "".join(map(str, Decimal(repr(value)).as_tuple().digits)).strip("0") == written


@pytest.mark.parametrize("text", ["12x", "1,2,3", "1.2.3", "12 34", "--5", "(-5)", "1_000", "0x10", "1.5k", "#DIV/0!"])
def test_what_is_not_a_number_is_refused(refusal, text):
    message = refusal("positions", f"symbol\tshares\nAAPL\t{text}\n", as_of=DAY)
    assert message == f'positions.csv, line 2: shares is "{text}", which is not a number.'


@pytest.mark.parametrize("text", ["inf", "1e400", "1e13", "NaN", "n/a", "", "5%"])
def test_shares_must_be_a_real_amount(refusal, text):
    assert "line 2: shares is" in refusal("positions", f"symbol,shares\nAAPL,{text}\n", as_of=DAY)


@pytest.mark.parametrize(
    "content",
    [
        "symbol;shares\nAAPL;1.200\nNA;850\n",
        "symbol,shares\nAAPL,1.200\nNA,850\n",
        "symbol;shares;price\nAAPL;1.200;$230.50\nNA;850;$5.00\n",
    ],
)
def test_a_mark_that_may_be_either_needs_the_option(load, refusal, content):
    assert "--decimal" in refusal("positions", content, as_of=DAY)
    assert held(load("positions", content, as_of=DAY, decimal=","))["AAPL"] == 1200
    assert held(load("positions", content, as_of=DAY, decimal="."))["AAPL"] == 1.2


@pytest.mark.parametrize(
    ("content", "shares"),
    [
        ("symbol;shares\nAAPL;1.200\nNA;0,5\n", 1200),
        ("symbol;shares\nAAPL;1.200\nNA;0.5\n", 1.2),
        ("symbol;shares\nAAPL;1.200\nNA;1.000.000\n", 1200),
        ("symbol;shares;price\nAAPL;1.200;230,5\n", 1200),
        ("symbol\tshares\tprice\nAAPL\t1,200\t230.5\n", 1200),
        ('symbol,shares\nAAPL,"1,200"\n', 1200),
        ('symbol,shares\nAAPL,"1,20,000"\n', 120_000),
    ],
)
def test_the_rest_of_the_file_settles_the_mark(load, content, shares):
    assert held(load("positions", content, as_of=DAY))["AAPL"] == shares


def test_a_value_far_down_the_file_settles_the_mark(load):
    rows = "".join(f"S{number};1.200\n" for number in range(2500))
    assert held(load("positions", f"symbol;shares\n{rows}Z;0,5\n", as_of=DAY))["S0"] == 1200


def test_two_decimal_marks_in_one_file_are_refused_with_both_lines(refusal):
    message = refusal("positions", "symbol;shares\nAAPL;0.5\nNA;12,5\n", as_of=DAY)
    assert 'line 3: shares is "12,5", but line 2 ("0.5") has a decimal point' in message


def test_a_percentage_is_exactly_a_hundredth(load):
    reading = load("alphas", "symbol,alpha\nA,0.07%\nB,(1.1%)\nC,0.002\n", as_of=DAY)
    assert listed(reading, "alpha") == [(0.0007,), (-0.011,), (0.002,)]


def test_a_column_in_other_units_is_not_taken_for_the_plain_one(refusal):
    assert "no column for alpha" in refusal("alphas", "symbol,alpha (%)\nA,1\n", as_of=DAY)
