"""The review site's look-ups across runs and days. Each reads only what a page shows."""

from collections.abc import Collection
from datetime import date
from typing import Any

import pandas as pd
import sqlalchemy as sa

from engine.store import runs
from engine.store.runs import Header
from engine.store.schema import events, orders, prices, run_names, securities
from engine.store.schema import runs as run_table
from engine.store.transaction import Transaction


def runs_before(tx: Transaction, book: str, run_id: int, limit: int) -> list[Header]:
    """Return the book's runs that were made before one, newest first."""
    return runs.find(tx, run_table.c.book == book, run_table.c.run_id < run_id, limit=limit)


def last_input(tx: Transaction, run: Header) -> str:
    """Return the hash of the last event that loaded anything for a run's book or the market; else the run's own."""
    loaded = events.c.affects_from.is_not(None) & (events.c.book.is_(None) | (events.c.book == run.book))
    query = sa.select(events.c.hash).where(loaded | (events.c.event_id == run.event_id), tx.sees(events))
    return str(tx.conn.execute(query.order_by(events.c.event_id.desc()).limit(1)).scalar_one())


def order_totals(tx: Transaction, run_id: int) -> tuple[int, float]:
    """Return the number of a run's orders, and their dollars."""
    query = sa.select(sa.func.count(), sa.func.sum(orders.c.shares * orders.c.price)).where(orders.c.run_id == run_id)
    number, dollars = tx.conn.execute(query).one()
    return number, float(dollars or 0)


def name_across(tx: Transaction, run_ids: Collection[int], symbol: str) -> dict[int, sa.Row[Any]]:
    """Return a name's row in each of some runs that has one."""
    query = sa.select(run_names).where(run_names.c.run_id.in_(run_ids), run_names.c.symbol == symbol)
    return {row.run_id: row for row in tx.conn.execute(query)}


def orders_across(tx: Transaction, run_ids: Collection[int], symbol: str) -> list[sa.Row[Any]]:
    query = sa.select(orders).where(orders.c.run_id.in_(run_ids), orders.c.symbol == symbol)
    return list(tx.conn.execute(query.order_by(orders.c.run_id, orders.c.number)))


def security_names(tx: Transaction) -> pd.Series:
    """Return each security's latest name, by symbol."""
    query = sa.select(securities.c.symbol, securities.c.name).where(tx.sees(securities))
    rows = tx.frame(query.order_by(securities.c.symbol, securities.c.event_id))
    return rows.drop_duplicates("symbol", keep="last").set_index("symbol")["name"].dropna()


def price_day_through(tx: Transaction, day: date) -> date | None:
    """Return the last day with prices, on or before a day."""
    query = sa.select(prices.c.date).where(prices.c.date <= day, tx.sees(prices))
    return tx.conn.execute(query.order_by(prices.c.date.desc()).limit(1)).scalar()
