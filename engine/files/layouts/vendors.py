"""Price files as vendors write them."""

from engine.files.layouts.layout import Layout, Skip
from engine.files.layouts.plain import ADJ_CLOSE, BAR, SYMBOL
from engine.files.table import Table

_DAILY = {"date": "Date", "close": "Close", "volume": "Volume"}


def _warn_if_adjusted(table: Table) -> None:
    if "adj_close" not in table:
        table.warn(f"{table.layout.name} adjusts past prices, so an old close may not be what traded that day.")


def _stooq(table: Table) -> None:
    """Its archives write AAPL as AAPL.US."""
    _warn_if_adjusted(table)
    if table.matches("symbol", r".+\.US").any():
        table.put("symbol", table.text("symbol", lambda text: text.upper().removesuffix(".US")).tolist())


LAYOUTS = (
    Layout(
        "yfinance",
        "prices",
        needs={**_DAILY, "date": "Price"},
        may_have={**BAR, "adj_close": ADJ_CLOSE},
        marks=["Price"],
        unless=f"Date|{SYMBOL}",
        ticker_line=True,
        prepare=_warn_if_adjusted,
    ),
    Layout(
        "Stooq",
        "prices",
        needs={**_DAILY, "volume": "Volume|<VOL>"},
        may_have={**BAR, "symbol": SYMBOL, "adj_close": ADJ_CLOSE},
        marks=["OpenInt"],
        prepare=_stooq,
    ),
    Layout(
        "Nasdaq.com",
        "prices",
        needs={**_DAILY, "close": "Close/Last"},
        may_have={**BAR, "symbol": SYMBOL, "adj_close": ADJ_CLOSE},
        marks=["Close/Last"],
        date_order="mdy",
    ),
    Layout(
        "NSE bhavcopy",
        "prices",
        needs={"date": "TIMESTAMP", "symbol": "SYMBOL", "close": "CLOSE", "volume": "TOTTRDQTY", "series": "SERIES"},
        may_have=BAR,
        marks=["TOTTRDQTY"],
        skip=[Skip("series", r"(?!(EQ|BE|BZ|SM|ST|SZ)$)[A-Z0-9]{2}", "bonds and other series that are not shares")],
        date_order="dmy",
    ),
    Layout(
        "Yahoo",
        "prices",
        needs={**_DAILY, "adj_close": "Adj Close"},
        may_have=BAR,
        marks=["Adj Close"],
        unless=SYMBOL,
    ),
)
