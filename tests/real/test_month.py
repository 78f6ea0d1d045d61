"""The whole cycle, day after day, on raw bars that arrive one day at a time."""

import csv
import io
from collections import Counter

import pandas as pd
import pytest

import engine
from tests.real import market

ACTIONS = {
    "2015-07-06": ("KRFT", "delist", ""),
    "2015-07-15": ("NFLX", "split", "7"),
    "2015-07-27": ("DTV", "delist", ""),
}
FOLLOWED = [symbol for symbol, _, _ in ACTIONS.values()]


class Broker:
    """Fills the order file at the open, and keeps its own tally."""

    def __init__(self):
        self.shares = Counter()

    def open(self, day):
        symbol, kind, value = ACTIONS.get(day, (None, None, None))
        if kind:
            assert self.shares[symbol] != 0
            self.shares[symbol] *= int(value or 0)

    def trade(self, order_file, opens):
        fills = []
        for number, order in enumerate(csv.DictReader(io.StringIO(order_file))):
            shares = int(order["shares"]) // (2 if number % 10 == 0 else 1)
            if shares and opens.get(order["symbol"], 0) > 0:
                self.shares[order["symbol"]] += shares if order["side"].startswith("buy") else -shares
                fills.append((order["symbol"], order["side"], shares, opens[order["symbol"]], order["order_id"]))
        return pd.DataFrame(fills, columns=["symbol", "side", "shares", "price", "order_id"])

    def statement(self):
        return {symbol: shares for symbol, shares in self.shares.items() if shares}


@pytest.mark.parametrize(
    ("size", "first", "last"),
    [(60, "2015-07-13", "2015-07-15"), pytest.param(2000, "2015-06-29", "2015-07-31", marks=pytest.mark.slow)],
)
def test_a_book_is_traded_day_after_day(server, size, first, last):
    rows = market.bars("2015-05-26", "2015-08-03")
    if size < 2000:
        liquid = (rows["close"] * rows["volume"]).groupby(rows["symbol"]).median().nlargest(size).index
        rows = rows[rows["symbol"].isin([*liquid, *FOLLOWED])]
    alphas, raw = market.reversal(rows), rows.drop(columns="adj_close")
    alphas[FOLLOWED] = alphas[FOLLOWED] * 0 + 0.01
    desk = market.open_desk(server.create(), raw[raw["date"] <= first], size=size)
    desk.act(*((day, *action) for day, action in ACTIONS.items()))
    days, last_bar = alphas.loc[first:].index.strftime("%Y-%m-%d"), raw.groupby("symbol")["date"].max()
    broker, still_trading = Broker(), []

    for day, next_day in zip(days[days <= last], days[1:], strict=False):
        market.load_alphas(desk, alphas, day)
        run = desk.exported(day)
        frozen = run.names.loc[(run.names["binding"] == "frozen") & (run.names["current_shares"] != 0), "symbol"]
        still_trading.append((last_bar[frozen] > day).sum())
        broker.open(next_day)
        arrived = raw[raw["date"].between(day, next_day, inclusive="right")]
        opens = arrived[arrived["date"] == next_day].set_index("symbol")["open"].to_dict()
        desk.load("fills", broker.trade(engine.export_orders(desk.db, run.run_id), opens), as_of=next_day)
        desk.load("prices", arrived)
        assert 0.8 < engine.close_day(desk.db, "core", next_day).fill_rate < 1
        statement = pd.DataFrame(broker.statement().items(), columns=["symbol", "shares"])
        assert engine.reconcile(desk.db, statement, book="core", as_of=next_day).breaks == ()
        assert desk.shares(next_day) == broker.statement()

    assert max(still_trading) <= 0.005 * size + 1, still_trading
    assert list(desk.states().values()) == ["closed"] * (days <= last).sum()
    assert [run_id for run_id in desk.states() if not engine.replay(desk.db, run_id).ok] == []
    assert engine.verify_trail(desk.db).ok
