"""The end-of-day run, day after day, on history: the same `propose` that makes the live orders."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from datetime import date
from math import nan
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd

from engine.errors import InputError, RefusedError, count
from engine.files import ReadOptions, read_book, write_table
from engine.portfolio.book import Book, parse_book
from engine.portfolio.proposal import propose
from engine.research.account import Account, Fill
from engine.research.arguments import as_day
from engine.research.history import History
from engine.research.output import output_folder
from engine.research.performance import drawdown, return_on_capital, sharpe_ratio
from engine.research.tables import Source, Tables
from engine.solver import ConvergenceError

BookSource = str | Path | Mapping[str, Any] | Book


@dataclass(frozen=True, eq=False)
class DailyBacktest:
    """What `backtest_daily` found. Each table has a row a trading day, as of its close."""

    investment: float
    daily: pd.DataFrame
    """In dollars: `pnl` (after costs), `cost`, `traded`, `unfilled`, `gross` and `net`. Then the number of positions
    `closed_out`, and the evening's run: its `status`, whether it is `neutral`, and why it was `refused`, if it was."""
    binding: pd.DataFrame
    """A column a limit: the share of the evening's names whose trade it stopped. NaN on a refused day."""
    holdings: pd.DataFrame
    """A column a symbol: dollars held."""
    positions: pd.DataFrame
    """A column a symbol: shares held."""
    orders: pd.DataFrame
    """A column a symbol: the signed shares ordered for the next trading day."""
    warnings: tuple[str, ...]

    @property
    def summary(self) -> dict[str, Any]:
        """The headline figures. All but `sharpe` and the counts of days are fractions of the investment.

        `roc` and `costs` are yearly, and `roc` is after costs. `turnover` is daily. `gross` is the mean, and
        `binding` the mean share of names that each limit stopped.
        """
        daily, investment = self.daily, self.investment
        return {
            "days": len(daily),
            "roc": return_on_capital(daily["pnl"], investment),
            "sharpe": sharpe_ratio(daily["pnl"]),
            "drawdown": float(drawdown(daily["pnl"], investment).max()),
            "turnover": float(daily["traded"].mean()) / investment,
            "costs": return_on_capital(daily["cost"], investment),
            "gross": float(daily["gross"].mean()) / investment,
            "refused_days": int(daily["refused"].notna().sum()),
            "binding": self.binding.mean().sort_values(ascending=False).to_dict(),
        }

    def save(self, folder: str | Path) -> None:
        """Write daily.csv, positions.parquet (date, symbol, shares, value, order) and the figure, daily.png."""
        from engine.research.plots import plot_daily

        shares, orders = self.positions.to_numpy(), self.orders.to_numpy()
        cells = np.nonzero((shares != 0) | (orders != 0))
        positions = pd.DataFrame({"date": self.positions.index[cells[0]], "symbol": self.positions.columns[cells[1]]})
        positions = positions.assign(shares=shares[cells], value=self.holdings.to_numpy()[cells], order=orders[cells])
        daily = self.daily.round(2).join(self.binding.round(4).add_prefix("binding_"))
        with output_folder(folder) as file:
            write_table(daily.reset_index(), file("daily.csv"))
            positions.to_parquet(file("positions.parquet"), index=False)
            plot_daily(self.daily, self.binding, self.investment, file("daily.png"))


def backtest_daily(
    book: BookSource,
    prices: Source,
    securities: Source | None,
    alphas: Source,
    *,
    start: date | str | None = None,
    end: date | str | None = None,
    actions: Source | None = None,
    loadings: Source | None = None,
    restrictions: Source | None = None,
    fill: Fill = "open",
    options: ReadOptions | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> DailyBacktest:
    """Run a book after each close from `start` to `end`, starting flat, and fill its orders the next day.

    Holdings follow `adj_close` and the actions. A name with no good bar for five days is closed at its last close.
    A day that the run refuses keeps its positions, and is counted. Each table is a DataFrame, a file or a folder,
    as `load` takes it.

    Args:
        book: the path of a book's TOML file, or its settings as a dictionary.
        prices: daily bars, from a window before `start`.
        securities: groups and lot sizes. None will do for a book without groups.
        alphas: expected returns, dated by the close after which they are known.
        start: the first run's date; by default the first with alphas and a full window of prices.
        end: the last run's date; by default the last with both. Its orders are made, but not filled.
        actions: splits, distributions, renames and delistings.
        loadings: the factors that the book names among its styles.
        restrictions: dated lists of rules.
        fill: whether orders fill at the next "open" or the next "close".
        options: how to read the files.
        progress: called with the days done and their total.

    Raises:
        InputError: a file or an argument is wrong.
        RefusedError: every day was refused.
    """
    book = as_book(book)
    sources = {"securities": securities, "actions": actions, "loadings": loadings, "restrictions": restrictions}
    tables = Tables.read(options, book.calendar, prices=prices, alphas=alphas, **sources)
    result = simulate(lay_out(tables, [book], start, end, fill), book, fill, progress)
    return replace(result, warnings=(*tables.warnings, *result.warnings))


def as_book(book: BookSource) -> Book:
    if isinstance(book, Book):
        return book
    return parse_book(book, "The book") if isinstance(book, Mapping) else read_book(Path(book))


def lay_out(tables: Tables, books: list[Book], start: date | str | None, end: date | str | None, fill: Fill) -> History:
    """Check the arguments against the data, and return the history that these books share."""
    if fill not in get_args(Fill):
        raise InputError(f'fill is {fill!r}, but it must be "open" or "close".')
    if tables.prices[fill].isna().all():
        raise InputError("The prices have no opens to fill at. Give full bars, or fill at the close (--fill close).")
    first, last = None if start is None else as_day("start", start), None if end is None else as_day("end", end)
    return History.of(tables, books, first, last)


def simulate(
    history: History, book: Book, fill: Fill, progress: Callable[[int, int], None] | None = None
) -> DailyBacktest:
    symbols, dates = history.bars.symbols.rename("symbol"), history.bars.days[history.first :]
    account = Account(len(symbols), fill, book.checks.max_price_move)
    books = np.zeros((3, len(dates), len(symbols)))
    rows, binding = [], {}
    for day, (recent, flat) in enumerate(history.days(book)):
        statement, inputs = account.pass_day(recent, flat)
        try:
            proposal = propose(inputs)
        except (RefusedError, ConvergenceError) as refusal:
            run = {"status": "refused", "neutral": None, "refused": str(refusal)}
        else:
            account.place(proposal)
            run = {"status": str(proposal.result.status), "neutral": proposal.result.neutral, "refused": None}  # type: ignore[dict-item]
            stopped = Counter(proposal.binding.tolist())
            binding[day] = {limit: names / stopped.total() for limit, names in stopped.items() if limit}
        held = account.held
        books[:, day] = held, inputs.shares, account.orders
        rows.append(asdict(statement) | {"gross": np.abs(held).sum(), "net": held.sum()} | run)
        if progress:
            progress(day + 1, len(dates))
    if not binding:
        raise RefusedError(f"The run was refused on every day. On {dates[-1]}: {rows[-1]['refused']}")

    index = pd.DatetimeIndex(dates, name="date")
    daily = pd.DataFrame(rows, index).astype({"neutral": "boolean", "refused": "str"})
    limits = sorted(set().union(*binding.values()))
    shares = [[binding[day].get(limit, 0.0) if day in binding else nan for limit in limits] for day in range(len(rows))]
    holdings, positions, orders = (pd.DataFrame(values, index, symbols, copy=False) for values in books)
    return DailyBacktest(
        book.investment, daily, pd.DataFrame(shares, index, limits), holdings, positions, orders, _warnings(daily)
    )


def _warnings(daily: pd.DataFrame) -> tuple[str, ...]:
    warnings = []
    if len(refused := daily["refused"].dropna()):
        warnings.append(
            f"The run was refused on {count(len(refused), 'day')}, and the positions were held. "
            f"The first, {refused.index[0]:%Y-%m-%d}: {refused.iloc[0]}"
        )
    if days := int((~daily["neutral"]).sum()):
        warnings.append(f"The limits left the book not neutral on {count(days, 'day')}.")
    for status in ("below_target", "above_target"):
        if days := int((daily["status"] == status).sum()):
            warnings.append(f"Gross was {status.replace('_', ' ')} on {count(days, 'day')}.")
    if ended := int(daily["closed_out"].sum()):
        warnings.append(f"Closed {count(ended, 'position')} at the last close, as delisted or no longer trading.")
    if unfilled := daily["unfilled"].sum():
        warnings.append(
            f"{unfilled / (unfilled + daily['traded'].sum()):.2%} of the dollars ordered lapsed: the name had no good "
            "bar, no volume, or a price in doubt."
        )
    return tuple(warnings)
