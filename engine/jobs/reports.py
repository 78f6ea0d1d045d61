"""Runs as people read them."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from datetime import date, datetime
from functools import cached_property
from typing import Any

import pandas as pd

from engine.jobs.common import Db
from engine.portfolio.notices import Notice
from engine.portfolio.summary import Summary, summarise
from engine.store import books, runs
from engine.store.database import reading
from engine.store.runs import Step
from engine.store.transaction import Transaction


@dataclass(frozen=True)
class RunEntry:
    """A run in one line."""

    run_id: int
    book: str
    as_of: date
    state: str
    status: str
    gross: float
    liquidate: bool
    created_at: datetime
    created_by: str


@dataclass(frozen=True, eq=False)
class Run:
    """A proposal, and how far it has come."""

    run_id: int | None
    """None for a dry run."""
    book: str
    as_of: date
    trade_date: date
    state: str
    status: str
    neutral: bool
    gamma: float
    gross: float
    """The solver's gross, before rounding, as a share of the investment."""
    certificate: float
    investment: float
    input_hash: str
    liquidate: bool
    forced: bool
    amends: int | None
    notices: tuple[Notice, ...]
    """The warnings, each with its `kind` and `text`."""
    style_exposures: dict[str, tuple[float, float]]
    """Before and after the orders, per dollar of investment."""
    steps: tuple[Step, ...]
    names: pd.DataFrame
    orders: pd.DataFrame

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(notice.text for notice in self.notices)

    @cached_property
    def summary(self) -> Summary:
        return summarise(self.names, self.investment)


def show_run(db: Db, run_id: int) -> Run:
    """Return a stored run, with its names and orders."""
    with reading(db) as tx:
        return read_run(tx, run_id)


def list_runs(db: Db, book: str | None = None, *, limit: int | None = None) -> list[RunEntry]:
    """Return the runs of one book or of all, newest first."""
    with reading(db) as tx:
        if book is not None:
            books.get(tx, book)
        return [entry(header) for header in runs.of_book(tx, book, limit=limit)]


def entry(header: runs.Header) -> RunEntry:
    return RunEntry(**{field.name: getattr(header, field.name) for field in fields(RunEntry)})


def read_run(tx: Transaction, run_id: int) -> Run:
    header = runs.get(tx, run_id)
    run_id = header.run_id
    stored = {
        "steps": tuple(runs.steps(tx, run_id)),
        "names": runs.names(tx, run_id),
        "orders": runs.orders_of(tx, run_id),
    }
    return as_run(vars(header) | stored)


def as_run(values: Mapping[str, Any]) -> Run:
    return Run(**{field.name: values[field.name] for field in fields(Run)})
