from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.errors import InputError
from tests.files.support import DAY, SEEDED, alphas_from, days, said

DATES = st.lists(st.dates(date(1970, 1, 1), date(2060, 12, 31)), min_size=1, max_size=4)
CLEAR = [
    "%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%d-%b-%Y", "%d-%b-%y", "%d%b%Y", "%d %B %Y", "%b %d, %Y",
    "%A, %B %d, %Y", "%Y-%m-%d 00:00:00-05:00", "%Y-%m-%dT00:00:00Z", "%Y-%m-%d 16:00:00.250", "%Y%m%d;100000",
]  # fmt: skip


@SEEDED
@given(DATES, st.sampled_from(CLEAR))
def test_a_spelling_with_one_meaning_needs_no_option(dates, spelling):
    assert days(alphas_from("date", [day.strftime(spelling) for day in dates])) == dates


@SEEDED
@given(DATES, st.sampled_from(["dmy", "mdy"]), st.sampled_from("/.-"))
def test_day_and_month_are_never_swapped(dates, order, mark):
    parts = [(day.day, day.month, day.year) if order == "dmy" else (day.month, day.day, day.year) for day in dates]
    texts = [mark.join(map(str, each)) for each in parts]
    assert days(alphas_from("date", texts, date_order=order)) == dates
    if any(day.day > 12 for day in dates) or all(day.day == day.month for day in dates):
        assert days(alphas_from("date", texts)) == dates
    else:
        with pytest.raises(InputError, match="--date-order"):
            alphas_from("date", texts)


def test_a_spreadsheets_serial_number_is_a_date():
    assert days(alphas_from("date", ["45658", "46374"])) == [date(2025, 1, 1), DAY]


@pytest.mark.parametrize(
    "text", ["2026-02-30", "13/13/2026", "Dec 2026", "18 Dex 2026", "7", "0026-12-18", "today", ""]
)
def test_what_is_not_a_date_is_refused(text):
    with pytest.raises(InputError, match="row 1: date is"):
        alphas_from("date", [text])


@pytest.mark.parametrize("text", ["18. 12. 2026", "2026. 12. 18.", "20261218153000", "46374.6875", "12-18-26"])
def test_rarer_spellings_are_dates_too(text):
    assert days(alphas_from("date", [text])) == [DAY]


def test_a_serial_numbers_fraction_is_the_time_of_day(load):
    six_in_the_morning = "46377.25"  # on the Monday after
    assert days(load("positions", f"date,symbol,shares\n{six_in_the_morning},A,1\n")) == [DAY]


def test_a_two_digit_year_that_may_come_first_is_refused():
    with pytest.raises(InputError, match="year may be first or last"):
        alphas_from("date", ["26-12-18"])


def test_two_orders_in_one_file_are_refused_with_both_rows():
    with pytest.raises(InputError, match=r'row 2: date is "12/18/2026", but row 1 \("18/12/2026"\) has the day first'):
        alphas_from("date", ["18/12/2026", "12/18/2026"])


def test_a_time_with_a_zone_falls_on_the_exchanges_date():
    assert days(alphas_from("date", ["2026-12-19T01:30:00Z"])) == [DAY]
    assert days(alphas_from("date", ["2026-12-17T23:30:00Z"], calendar="XTKS")) == [DAY]


def stamped(stamp):
    return f'"Positions for account Core ...001 as of {stamp}"\n\nSymbol,Qty (Quantity)\nAAPL,5\n'


@pytest.mark.parametrize(
    ("stamp", "close"),
    [
        ("04:30 PM ET, 2026/12/18", DAY),
        ("02:45 AM ET, 12/21/2026", DAY),  # Monday, before the open
        ("12:10 AM ET, 12/21/2026", DAY),
        ("11:00 AM ET, 2026/12/19", DAY),  # Saturday
        ("01:30 PM ET, 2026/11/27", date(2026, 11, 27)),  # the market closed at one
        ("05:00 PM ET, 03/04/2026", date(2026, 3, 4)),
    ],
)
def test_a_download_shows_the_last_close_before_it(load, stamp, close):
    assert days(load("positions", stamped(stamp))) == [close]


def test_a_download_during_trading_hours_needs_to_be_told_its_close(load, refusal):
    content = stamped("11:00 AM ET, 2026/12/21")
    assert "--as-of 2026-12-18 or --as-of 2026-12-21" in refusal("positions", content)
    assert days(load("positions", content, as_of=DAY)) == [DAY]
    assert "during trading hours" in refusal("positions", content, as_of=date(2026, 11, 2))


def test_a_time_in_the_date_column_is_a_stamp_too(load):
    assert days(load("positions", "date,symbol,shares\n2026-12-21 06:00,A,1\n")) == [DAY]


@pytest.mark.parametrize("content", ["date,symbol,shares\n2026-12-18,A,1\n", "As of 2026-12-18\nsymbol,shares\nA,1\n"])
def test_as_of_may_not_contradict_a_lists_own_date(load, refusal, content):
    assert days(load("positions", content, as_of=DAY)) == [DAY]
    assert "as of 2026-12-18, but --as-of is 2026-12-17" in refusal("positions", content, as_of=date(2026, 12, 17))


@pytest.mark.parametrize(
    "title",
    [
        "Alphas as of 2026-12-18",
        "As at 18 Dec 2026 (close)",
        "As of close of business 20261218",
        "Business date:,46374",
    ],
)
def test_a_title_dates_a_file_of_any_kind(load, refusal, title):
    content = f"{title}\nsymbol,alpha\nA,1\n"
    assert days(load("alphas", content)) == [DAY]
    assert "but --as-of is 2026-12-21" in refusal("alphas", content, as_of=date(2026, 12, 21))


@pytest.mark.parametrize(
    "content",
    [
        "Run on Dec 18, 2026\nsymbol,alpha\nA,1\n",
        "symbol,alpha\nA,1\n\nSaved on 18-Dec-2026\n",
        "signal_time,symbol,alpha\n2026-12-18 17:00,A,1\n",
    ],
)
def test_an_unread_date_that_is_not_as_of_is_pointed_out(load, content):
    assert "right day's file" in said(load("alphas", content, as_of=date(2026, 12, 21)))
    assert "right day's file" not in said(load("alphas", content, as_of=DAY))


def test_as_of_never_redates_a_history(load):
    reading = load("alphas", "date,symbol,alpha\n2026-12-18,A,1\n", as_of=date(2026, 12, 17))
    assert days(reading) == [DAY]
    assert "--as-of 2026-12-17 was not used" in said(reading)


def test_a_file_with_no_date_needs_as_of(refusal):
    assert refusal("alphas", "symbol,alpha\nA,1\n") == "alphas.csv has no date. Give the date with --as-of."
