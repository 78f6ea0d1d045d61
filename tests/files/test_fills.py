from collections import Counter
from datetime import date

import numpy as np
import pytest

from engine.files import Symbols, read, respell
from tests.files.support import DAY, SAMPLES, SIX_HOLDINGS, days, listed, said

PLAIN = "date,symbol,side,shares,price,fill_id,replaces\n"
FLEX = "Symbol,TradeDate,TransactionType,Buy/Sell,Quantity,TradePrice,TradeID,OrigTradeID,IBExecID,LevelOfDetail\n"
BOUGHT = "A,20261218,ExchTrade,BUY,100,10,1,,aa.bb.01.01,EXECUTION\n"
SCHWAB = "Date,Action,Symbol,Quantity,Price,Fees & Comm,Amount\n"


def tally(reading):
    standing = reading.rows[~reading.rows["fill_id"].isin(set(reading.rows["replaces"]) - {""})]
    shares = Counter()
    for fill in standing.itertuples():
        shares[fill.symbol] += fill.shares if fill.side in ("buy", "buy_to_cover") else -fill.shares
    return dict(shares)


@pytest.mark.parametrize("name", ["fix44_execution_reports.fix", "ibkr_flex_trades.csv", "schwab_transactions.csv"])
def test_each_brokers_sample_builds_the_six_holdings(name):
    reading = respell(read("fills", SAMPLES / "fills" / name), Symbols(SIX_HOLDINGS), must_know=True)
    assert tally(reading) == SIX_HOLDINGS
    assert set(days(reading)) == {DAY}
    assert listed(reading, "symbol side shares price")[:3] == [
        ("AAPL", "buy", 700, 229.95),
        ("AAPL", "buy", 500, 230.07),
        ("MSFT", "sell_short", 850, 420),
    ]


def test_ibkrs_negative_commission_is_a_cost_and_its_reference_is_our_order():
    reading = read("fills", SAMPLES / "fills/ibkr_flex_trades.csv")
    assert listed(reading, "fill_id order_id fee")[0] == ("9001", "RB20261218-001", 1)


def test_commission_and_fees_add_up_and_no_fee_is_unknown(load):
    content = "symbol,side,qty,price,commission,fees\nA,SS,-5,1,0.1,0.2\nB,Buy to Cover,5,1,,\n"
    reading = load("fills", content, as_of=DAY)
    assert listed(reading, "side shares") == [("sell_short", 5), ("buy_to_cover", 5)]
    np.testing.assert_equal(reading.rows["fee"].to_numpy(), [0.3, np.nan])


def test_equal_fills_with_no_id_are_ranked_and_overlapping_files_count_once(tmp_path):
    row = "2026-12-18,A,buy,5,10,,\n"
    (tmp_path / "1-noon.csv").write_text(PLAIN + row * 2)
    (tmp_path / "2-close.csv").write_text(PLAIN + row * 3)
    reading = read("fills", tmp_path)
    assert listed(reading, "rank") == [(0,), (1,), (2,)]
    assert reading.where(2) == "2-close.csv, line 4"


def test_equal_fills_under_two_spellings_are_both_kept(load):
    reading = load("fills", f"{PLAIN}2026-12-18,BRK B,buy,5,10,,\n2026-12-18,BRK/B,buy,5,10,,\n")
    respelt = respell(reading, Symbols(["BRK.B"]), must_know=True)
    assert listed(respelt, "symbol rank") == [("BRK.B", 0), ("BRK.B", 1)]


def test_an_id_is_one_fill_within_a_day_only(load, refusal):
    first = f"{PLAIN}2026-12-18,A,buy,5,10,7,\n"
    assert tally(load("fills", f"{first}2026-12-18,A,buy,5,10,7.0,\n2026-12-21,A,buy,6,10,7,\n")) == {"A": 11}
    assert "line 3: 2026-12-18, 7 has shares 6, but 5 in" in refusal("fills", f"{first}2026-12-18,A,buy,6,10,7,\n")


def test_a_replacement_comes_after_its_target_whatever_the_files_order(load):
    rows = (
        "2026-12-18,A,buy,0,,E3,E2\n2026-12-18,A,buy,6,10,E2,E1\n2026-12-18,A,buy,5,10,E1,\n2026-12-17,A,buy,1,9,E0,\n"
    )
    assert listed(load("fills", PLAIN + rows), "fill_id") == [("E0",), ("E1",), ("E2",), ("E3",)]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("2026-12-18,A,buy,0,10,E1,", "only a bust"),
        ("2026-12-18,A,buy,-5,10,E1,", "the side is a purchase"),
        ("2026-12-18,A,buy,5,0,E1,", "positive number"),
        ("2026-12-18,A,hold,5,10,E1,", "must be one of buy, sell, sell_short, buy_to_cover"),
        ("2026-12-18,A,buy,5,10,1.23457E+11,", "a spreadsheet has rounded"),
        ("2026-12-18,A,buy,5,10,E1,E1", "its own id"),
        ("2026-12-18,A,buy,5,10,E1,E2\n2026-12-18,A,buy,5,10,E2,E1", "in turn replaces it"),
    ],
)
def test_an_impossible_fill_is_refused(refusal, rows, cause):
    assert cause in refusal("fills", PLAIN + rows)


def test_a_list_of_orders_does_not_pass_for_fills(load, refusal):
    blotter = "symbol,side,qty,filled,price,status\nA,buy,5,2,10,{}\n"
    assert listed(load("fills", blotter.format("Partly filled"), as_of=DAY), "shares") == [(2,)]
    assert "may not be a fill" in refusal("fills", blotter.format("Rejected"), as_of=DAY)
    orders = "order_id,symbol,side,shares,price,order_type,as_of,trade_date\nR1,A,buy,5,10,market,20261217,20261218\n"
    assert "the columns of an order file" in said(load("fills", orders))


def test_a_misspelt_optional_column_is_pointed_out(load):
    reading = load("fills", "symbol,side,shares,price,replace\nA,buy,1,1,E1\n", as_of=DAY)
    assert '"replace" was not read. If it is replaces' in said(reading)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (
            BOUGHT + "A,20261218,TradeCancel,BUY (Ca.),-100,10,,1,,EXECUTION\n",
            [("1", 100, ""), ("1-cancelled", 0, "1")],
        ),
        ("A,20261218,TradeCancel,BUY (Ca.),-100,10,2,1,,EXECUTION\n", [("2", 0, "1")]),
        (BOUGHT + "A,20261218,TradeCorrect,BUY,90,10,2,1,,EXECUTION\n", [("1", 100, ""), ("2", 90, "1")]),
        (BOUGHT + "A,20261218,ExchTrade,BUY,90,10,2,,aa.bb.01.02,EXECUTION\n", [("1", 100, ""), ("2", 90, "1")]),
        (
            BOUGHT + "A,20261218,TradeCancel,BUY (Ca.),-100,10,2,1,,EXECUTION\n" + BOUGHT.replace("100", "90"),
            [("1", 100, ""), ("2", 0, "1"), ("1-rebooked", 90, "")],
        ),
        (
            BOUGHT + "A,20261218,TradeCancel,BUY (Ca.),-100,10,2,1,,EXECUTION\n"
            "A,20261218,TradeCorrect,BUY,90,10,3,1,,EXECUTION\n",
            [("1", 100, ""), ("2", 0, "1"), ("3", 90, "")],
        ),
        (BOUGHT + "A,20261218,,BUY,100,10,,,,ORDER\nA,20261218,,BUY,100,10,,,,CLOSED_LOT\n", [("1", 100, "")]),
    ],
    ids=["cancel", "cancel of an earlier file", "correction", "revised id", "rebooked", "cancel and correct", "orders"],
)
def test_ibkr_cancellations_and_corrections_replace_their_trade(load, rows, expected):
    reading = load("fills", FLEX + rows)
    assert listed(reading, "fill_id shares replaces") == expected
    assert set(reading.rows["side"]) == {"buy"}


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("A,20261218,TradeCancel,BUY (Ca.),-100,10,2,,,EXECUTION", "does not say which trade"),
        ("A,20261218,,BUY,100,10,,,,ORDER", "no executions"),
        (BOUGHT + "A,20261218,,BUY,100,10,2,,,EXECUTON", "not a known level"),
    ],
)
def test_a_flex_report_that_cannot_be_booked_is_refused(refusal, row, cause):
    assert cause in refusal("fills", FLEX + row)


def test_a_trade_confirmation_links_by_execution_id(load):
    content = (
        "ClientAccountID,Symbol,Date/Time,Buy/Sell,Quantity,Price,ExecID,Commission,Code\n"
        'U1,A,"2026-12-18, 10:00:00",SELL,-90,10,aa.bb.01.02,-1,O;P\n'
    )
    assert listed(load("fills", content), "side shares fee replaces") == [("sell_short", 90, 1, "aa.bb.01.01")]


def test_a_side_column_outranks_a_likeness_to_flex(load):
    content = "ClientAccountID,Symbol,Side,Quantity,Price,IBExecID\nU1,A,sell,5,10,x\n"
    assert listed(load("fills", content, as_of=DAY), "side") == [("sell",)]


def test_a_statements_trades_take_their_side_from_sign_and_code(load, refusal):
    content = "Trades,Header,DataDiscriminator,Asset Category,Symbol,Date/Time,Quantity,T. Price,Comm/Fee,Code\n"
    for detail, shares, code in [("Order", -5, "O"), ("Trade", -5, "O"), ("Order", 2, "C;P"), ("Order", 9, "C;O")]:
        content += f'Trades,Data,{detail},Stocks,A,"2026-12-18, 10:00:00",{shares},10,-1,{code}\n'
    reading = load("fills", content + "Trades,SubTotal,,Stocks,A,,6,,-3,\n")
    assert listed(reading, "side shares") == [("sell_short", 5), ("buy_to_cover", 2), ("buy", 9)]
    assert "Load a Flex trades report" in refusal("fills", content.replace("C;O", "Ca"))


def test_schwabs_other_activity_is_skipped_and_counted(load):
    content = SCHWAB + (
        "04/07/2026 as of 04/06/2026,Sell,A,5,$10.00,$0.01,$49.99\n04/02/2026,Qualified Dividend,A,,,,$3.00\n"
        "04/02/2026,Stock Split,B,70,$5.00,,\n04/01/2026,Buy to Open,A 01/17/2027 150.00 C,1,$2.00,,-$200.00\n"
        "Transactions Total,,,,,,-$147.01\n"
    )
    reading = load("fills", content)
    assert (days(reading), tally(reading)) == ([date(2026, 4, 6)], {"A": -5})
    for skipped in ("totals", "options", "shares that moved without a trade", "activity other than trades"):
        assert f"skipped 1 row of {skipped}" in said(reading)


@pytest.mark.parametrize("action", ["Cancel Buy", "Kauf"])
def test_unknown_activity_that_paid_for_shares_is_refused(refusal, action):
    assert "not a plain buy or sell" in refusal("fills", f"{SCHWAB}12/18/2026,{action},A,5,$10.00,,-$50.00\n")


def test_fidelitys_history_is_read_oldest_first(load):
    content = (
        "\n\nRun Date,Account,Action,Symbol,Price ($),Quantity,Commission ($),Fees ($),Amount ($)\n"
        "12/18/2026,Joint, YOU BOUGHT SHORT COVER ACME (A),A,9,2,,,-18\n"
        "12/18/2026,Joint, YOU SOLD SHORT SALE ACME (A),A,10,-5,1,0.02,48.98\n"
        "12/18/2026,Joint, REINVESTMENT MONEY MARKET,SPAXX,1,3,,,-3\n"
    )
    reading = load("fills", content)
    assert listed(reading, "side shares") == [("sell_short", 5), ("buy_to_cover", 2)]
    assert (reading.rows["fee"][0], reading.where(0)) == (1.02, "fills.csv, line 5")
