"""Brokers' and vendors' downloads, from the file to what the database then answers."""

import csv
from datetime import date

import pytest

import engine
from tests.desk import BOOK, Desk, table
from tests.files.support import DAY, SAMPLES, SIX_HOLDINGS
from tests.reference import reference

SECURITIES = table("symbol aliases", *((symbol, "BRKB" if symbol == "BRK.B" else "") for symbol in SIX_HOLDINGS))
DOWNLOADS = sorted(SAMPLES.glob("*/*"))


@pytest.fixture(scope="module")
def template(sqlite_server):
    db = sqlite_server.create()
    engine.upgrade_database(db)
    engine.apply_book(db, BOOK)
    engine.load(db, "securities", SECURITIES)
    return db


@pytest.fixture
def new_desk(sqlite_server, template):
    return Desk(sqlite_server.create(template))


@pytest.mark.parametrize("download", DOWNLOADS, ids=lambda path: path.name)
def test_each_brokers_download_gives_the_six_holdings_and_counts_once(new_desk, download):
    kind, as_of = download.parent.name, DAY if download.name.startswith("vanguard") else None
    assert new_desk.load(kind, download, as_of=as_of).stored >= 6
    assert new_desk.load(kind, download, as_of=as_of).stored == 0
    assert new_desk.shares(DAY) == SIX_HOLDINGS
    assert new_desk.shares(date(2026, 12, 17)) == {}


def test_one_brokers_fills_reconcile_with_anothers_statement(new_desk):
    new_desk.load("fills", SAMPLES / "fills/fix44_execution_reports.fix")
    result = engine.reconcile(new_desk.db, SAMPLES / "positions/fidelity_positions.csv", book="core")
    assert (result.as_of, list(result.breaks)) == (DAY, [])


def month_first(text):
    month, day, year = text.split("/")
    return f"{year}-{month}-{day}"


@pytest.mark.parametrize(
    ("name", "bar"),
    [
        ("yahoo_old_AAPL.csv", lambda row: ("AAPL", row[0], *row[1:6])),
        ("stooq_aapl.us.txt", lambda row: ("AAPL", row[0], *row[1:6])),
        (
            "nasdaq_com_AAPL_HistoricalQuotes.csv",
            lambda row: ("AAPL", month_first(row[0]), *(row[at].strip(" $") for at in (3, 4, 5, 1, 2))),
        ),
        (
            "yfinance_multiheader_AAPL.csv",
            lambda row: row[0][0].isdigit() and ("AAPL", row[0], *(row[at] for at in (4, 2, 3, 1, 5))),
        ),
        ("nse_cm01APR2019bhav.csv", lambda row: row[1] != "GS" and (row[0], "2019-04-01", *row[2:6], row[8])),
    ],
    ids=["Yahoo", "Stooq", "Nasdaq.com", "yfinance", "NSE"],
)
def test_each_vendors_download_is_stored_bar_for_bar(new_desk, name, bar):
    download = reference(f"data/vendor-samples/{name}")
    written = filter(None, map(bar, list(csv.reader(download.read_text().splitlines()))[1:]))
    new_desk.load("prices", download, options=engine.ReadOptions(symbol=None if name.startswith("nse") else "AAPL"))
    stored = new_desk.sql("SELECT symbol, date, open, high, low, close, volume FROM prices")
    assert sorted(stored) == sorted((symbol, day, *map(float, numbers)) for symbol, day, *numbers in written)
