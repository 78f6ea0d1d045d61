"""Years of data, laid out once, from which each day's inputs are cut without a copy."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from engine.errors import InputError
from engine.portfolio.actions import Actions
from engine.portfolio.arrays import Floats, Indices, Mask
from engine.portfolio.bars import Bars, places
from engine.portfolio.book import Book
from engine.portfolio.calendar import Days, days_up_to, next_trading_day, trading_days
from engine.portfolio.inputs import Coverage, Inputs, Listing
from engine.portfolio.market import Market
from engine.research.tables import Tables, days_of

DAYS_UNTIL_CLOSED = 5
"""A position with no good bar for this many days is closed at its last close."""


@dataclass(frozen=True)
class Dated:
    """A value by symbol, given afresh on some dates."""

    days: Days
    values: Floats
    """A row a date; NaN where a symbol has none."""
    counts: Indices

    @classmethod
    def of(cls, rows: pd.DataFrame, column: str, symbols: pd.Index) -> "Dated":
        row, distinct = pd.factorize(rows["date"], sort=True)
        given, place = rows[column].to_numpy(float), places(symbols, rows["symbol"])
        values = np.full((len(distinct), len(symbols) + 1), np.nan)
        values[row, place] = given  # unknown symbols fall into the spare last column
        counts = np.bincount(row[~np.isnan(given)], minlength=len(distinct))
        kept = np.flatnonzero(counts)
        return cls(distinct.to_numpy().astype("datetime64[D]")[kept], values[kept, :-1], counts[kept])

    def latest(self, day: date) -> int:
        """Return the row of the latest date up to `day`, or −1."""
        return int(np.searchsorted(self.days, np.datetime64(day), side="right")) - 1

    def coverage(self, what: str, row: int) -> list[Coverage]:
        return [Coverage(what, self.counts[row], self.counts[row - 1], self.days[row - 1].item())] if row > 0 else []


@dataclass(frozen=True)
class History:
    """What books on one calendar share. `first` is the row of the first day to run."""

    bars: Bars
    first: int
    day_after: date
    actions: Actions
    securities: pd.DataFrame
    alphas: Dated
    factors: dict[str, Dated]
    restrictions: dict[date, pd.DataFrame]

    @classmethod
    def of(cls, tables: Tables, books: Sequence[Book], start: date | None, end: date | None) -> "History":
        """Cover the days from `start` to `end`; by default, those with alphas and a full window of prices."""
        calendar, window = books[0].calendar, max(book.universe.window for book in books)
        alpha_days = days_of(tables.alphas)
        first_alpha, last_alpha = alpha_days.min().item(), alpha_days.max().item()
        last = tables.last_day(calendar, end or min(last_alpha, tables.last_day(calendar)))
        if start is None:
            ready = trading_days(calendar, tables.first_day, last)[window:]
            start = max(first_alpha, ready[0].item() if len(ready) else last)
        if not (number := len(trading_days(calendar, start, last))):
            raise InputError(
                f"There is no trading day from {start} to {end or last}. The prices start on {tables.first_day}, "
                f"and the alphas run from {first_alpha} to {last_alpha}. Check the start and the end."
            )
        lead_in, symbols = max(window, DAYS_UNTIL_CLOSED), tables.symbols
        styles = {style for book in books for style in book.neutrality.styles}
        return cls(
            bars=Bars.of(tables.prices, days_up_to(calendar, last, lead_in + number), symbols),
            first=lead_in,
            day_after=next_trading_day(calendar, last),
            actions=tables.actions,
            securities=tables.securities,
            alphas=Dated.of(tables.alphas, "alpha", symbols),
            factors={name: Dated.of(tables.loadings, name, symbols) for name in styles & set(tables.loadings.columns)},
            restrictions=tables.restrictions,
        )

    def days(self, book: Book) -> Iterator[tuple[Bars, Inputs]]:
        """Yield, for each day, its last few bars and the inputs of a flat book. Nothing later is in them."""
        bars, actions, window = self.bars, self.actions, book.universe.window
        days: list[date] = [*bars.days.tolist(), self.day_after]
        nothing, flat = np.full(len(bars.symbols), np.nan), np.zeros(len(bars.symbols))
        for row in range(self.first, len(bars.days)):
            day = days[row]
            if row == self.first or any(action.kind == "rename" for action in actions.between(days[row - 1], day)):
                listing = Listing.of(self.securities, bars.symbols, book.neutrality.groups, actions, day)
            today = self.alphas.latest(day)
            has_alphas = today >= 0 and self.alphas.days[today] == bars.days[row]
            coverage = self.alphas.coverage("alphas", today)
            factors = {}
            for name in book.neutrality.styles:
                if name in self.factors and (latest := self.factors[name].latest(day)) >= 0:
                    factors[name] = self.factors[name].values[latest]
                    coverage += self.factors[name].coverage(f"{name} loadings", latest)
            inputs = Inputs(
                book=book,
                market=Market(bars.rows(row - window, row + 1), actions, days[row + 1]),
                listing=listing,
                alpha=self.alphas.values[today] if has_alphas else nothing,
                shares=flat,
                factors=factors,
                restrictions=self._restrictions(days[row + 1]),
                coverage=tuple(coverage),
            )
            yield bars.rows(row - DAYS_UNTIL_CLOSED, row + 1), inputs

    def _restrictions(self, day: date) -> dict[str, Mask]:
        since = max((listed for listed in self.restrictions if listed <= day), default=None)
        if since is None:
            return {}
        rules = self.restrictions[since].groupby("rule")["symbol"]
        return {str(rule): self.bars.symbols.isin(symbols) for rule, symbols in rules}
