"""A small synthetic market, and a desk that trades it through the public functions."""

import copy
import subprocess
import sys
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import sqlalchemy as sa

import engine

SYMBOLS = ["NA", "NAN", "TRUE", "0700", "BRK.B", *(f"S{number:02}" for number in range(5, 24))]
HOLIDAYS = ["2025-05-26", "2025-06-19", "2025-07-04"]
DAYS = [day.date() for day in pd.bdate_range("2025-05-01", "2025-08-29", freq="C", holidays=HOLIDAYS)]
D0, D1, D2, D3 = (date(2025, 6, day) for day in (10, 11, 12, 13))
"""Prices and alphas are stocked through D0."""

BOOK = {
    "name": "core",
    "investment": 1_000_000,
    "limits": {"max_weight": 0.08, "max_position_addv": 0.03, "max_trade_addv": 0.01},
    "neutrality": {"groups": "sector"},
}
SECURITIES = pd.DataFrame({"symbol": SYMBOLS, "sector": ["Energy", "Finance", "Health"] * 8})


def settings(**changes):
    merged = copy.deepcopy(BOOK)
    for key, value in changes.items():
        merged[key] = merged.get(key, {}) | value if isinstance(value, dict) else value
    return merged


@cache
def _market():
    rng = np.random.default_rng(11)
    shape = len(DAYS), len(SYMBOLS)
    close = (rng.uniform(20, 90, shape[1]) * np.exp(np.cumsum(rng.normal(0, 0.012, shape), axis=0))).round(2)
    return pd.DataFrame(
        {
            "date": np.repeat(DAYS, shape[1]),
            "symbol": SYMBOLS * shape[0],
            "open": (close * rng.uniform(0.99, 1.01, shape)).round(2).ravel(),
            "high": (close * rng.uniform(1.011, 1.03, shape)).round(2).ravel(),
            "low": (close * rng.uniform(0.97, 0.989, shape)).round(2).ravel(),
            "close": close.ravel(),
            "volume": (rng.uniform(8e6, 3e7, shape[1]) * rng.uniform(0.8, 1.2, shape) / close).round().ravel(),
            "alpha": rng.normal(0, 0.002, shape).round(6).ravel(),
        }
    )


def bars(first, last=None):
    rows = _market()
    return rows[rows["date"].between(first, last or first)].drop(columns="alpha").reset_index(drop=True)


def alphas(first, last=None):
    rows = _market()
    return rows.loc[rows["date"].between(first, last or first), ["date", "symbol", "alpha"]].reset_index(drop=True)


def scaled(rows, symbol, factor):
    """Return bars with one symbol's prices multiplied."""
    rows = rows.copy()
    rows.loc[rows["symbol"] == symbol, ["open", "high", "low", "close"]] *= factor
    return rows


def table(header, *rows):
    return pd.DataFrame(rows, columns=header.split())


def name_in(run, symbol):
    return run.names.set_index("symbol").loc[symbol]


class Desk:
    def __init__(self, db):
        self.db = db

    def stock(self):
        engine.upgrade_database(self.db)
        engine.apply_book(self.db, BOOK, user="ops")
        self.load("securities", SECURITIES)
        self.load("prices", bars(DAYS[0], D0))
        self.load("alphas", alphas(DAYS[DAYS.index(D0) - 2], D0))
        return self

    def load(self, kind, rows, book="core", **options):
        return engine.load(self.db, kind, rows, book=book, user="ops", **options)

    def apply(self, **changes):
        return engine.apply_book(self.db, settings(**changes), user="ops")

    def hold(self, day, **shares):
        return self.load("positions", table("symbol shares", *shares.items()), as_of=day)

    def act(self, *actions):
        return self.load("actions", table("date symbol kind value", *actions))

    def next_day(self, day, prices=None):
        self.load("prices", bars(day) if prices is None else prices)
        self.load("alphas", alphas(day))

    def run(self, day=D0, **options):
        return engine.run(self.db, "core", day, **{"user": "job"} | options)

    def exported(self, day=D0):
        run = self.run(day)
        engine.approve(self.db, run.run_id, user="trader")
        engine.export_orders(self.db, run.run_id, user="trader")
        return run

    def fill(self, run):
        """Fill every order in full, at its price."""
        return self.load("fills", run.orders.assign(date=run.trade_date, fill_id=run.orders["order_id"]))

    def shares(self, day=None, **options):
        return engine.positions(self.db, "core", day, **options).shares

    def states(self):
        return {run.run_id: run.state for run in engine.list_runs(self.db)}

    def head(self):
        return engine.audit_log(self.db, limit=1)[0]

    def sql(self, statement, **values):
        """Run SQL as any client would, outside the engine."""
        url = self.db.replace("postgresql:", "postgresql+psycopg:") if "://" in self.db else f"sqlite:///{self.db}"
        with sa.create_engine(url, poolclass=sa.NullPool).begin() as conn:
            result = conn.execute(sa.text(statement), values)
            return [tuple(row) for row in result] if result.returns_rows else None

    def tamper(self, table, statement):
        """Change records as a database's owner can: by first dropping the triggers."""
        if "://" in self.db:
            self.sql(f"ALTER TABLE {table} DISABLE TRIGGER ALL")
        else:
            for trigger in ("no_update", "no_delete", "no_replace"):
                self.sql(f"DROP TRIGGER IF EXISTS {table}_{trigger}")
        self.sql(statement)


def rebalance(*arguments, **options):
    """Run the command in a process of its own."""
    command = [sys.executable, "-m", "engine.cli", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, timeout=300, **options)
