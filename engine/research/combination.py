"""From files about alpha streams to their weights, one net book, and alphas for a run."""

from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from engine.errors import InputError, some
from engine.files import ReadOptions, read, write_table
from engine.research.arguments import as_day
from engine.research.netting import NetBook, net_streams
from engine.research.output import output_folder
from engine.research.streams import combine_alphas
from engine.research.tables import Source
from engine.solver import Result

FACTS = ("turnover", "capacity", "current", "cost")
"""The columns of the facts that are arguments of `combine_alphas`. Any other is a column of loadings."""


@dataclass(frozen=True, eq=False)
class Combination:
    """What `combine_files` found."""

    result: Result
    expected_return: float
    """Σ w α, in the units of the returns, unless another was given."""
    book: NetBook | None
    """The streams' holdings added up, where they were given."""
    alphas: pd.DataFrame | None
    """The date, symbol and alpha that make a run hold `book`."""
    warnings: tuple[str, ...]

    @property
    def weights(self) -> pd.DataFrame:
        """A row a stream: `stream`, `weight`, `trade`, and whether the weight is `at_bound`."""
        result = self.result
        columns = {"weight": result.weights, "trade": result.trades, "at_bound": result.at_lower | result.at_upper}
        return pd.DataFrame(columns).rename_axis("stream").reset_index()

    def save(self, folder: str | Path) -> None:
        """Write weights.csv; with holdings, also book.csv and alphas.csv."""
        with output_folder(folder) as file:
            write_table(self.weights, file("weights.csv"))
            if self.book is not None and self.alphas is not None:
                write_table(self.book.weights.reset_index(), file("book.csv"))
                write_table(self.alphas, file("alphas.csv"))


def combine_files(
    returns: Source,
    *,
    facts: Source | None = None,
    holdings: Source | None = None,
    as_of: date | str | None = None,
    expected_return: float | None = None,
    prices: Source | None = None,
    actions: Source | None = None,
    window: int = 21,
    options: ReadOptions | None = None,
    **settings: Any,
) -> Combination:
    """Read the streams, weight them with `combine_alphas`, and net their holdings with `net_streams`.

    Args:
        returns: wide (date, then a column a stream) or long (date, stream, return); a file or a DataFrame.
        facts: a row a stream, with any of turnover, capacity, current and cost, and further columns of loadings.
        holdings: rows of stream, symbol and weight.
        as_of: use the returns up to this date, and date the alphas so; by default the last with returns.
        expected_return: what the net book should earn in a day, over the investment; by default Σ w α.
        prices: with `actions` and `window`, for the variances behind the alphas: see `NetBook.alphas`.
        options: how to read the files.
        settings: the other arguments of `combine_alphas`, such as `max_weight`.
    """
    options = options or ReadOptions()
    if holdings is None and not (prices is None and actions is None and expected_return is None):
        raise InputError("Prices, actions and an expected return shape the net book's alphas. Give --holdings too.")
    reading = read("streams", returns, options)
    table, warnings = reading.rows.set_index("date"), list(reading.warnings)
    if as_of is not None:
        table = table.loc[: pd.Timestamp(as_of := as_day("as_of", as_of))]
    settings = {name: value for name, value in settings.items() if value is not None}
    if facts is not None:
        reading = read("stream_facts", facts, options)
        known = _arguments(reading.rows.set_index("stream"), table.columns, reading.files[0].name)
        if twice := known.keys() & settings.keys():
            raise InputError(f"{reading.files[0].name} has {some(sorted(twice))} already. Give it in one place.")
        settings, warnings = settings | known, [*warnings, *reading.warnings]
    result = combine_alphas(table, **settings)
    if expected_return is None:
        expected_return = float((table.iloc[-1] * result.weights).sum())
    combination = Combination(result, expected_return, None, None, (*warnings, *result.warnings))
    if holdings is None:
        return combination

    book = net_streams(pd.Series(result.weights), holdings, options=options)
    market: dict[str, Any] = {"prices": prices, "actions": actions, "window": window, "calendar": options.calendar}
    alphas = book.alphas(as_of or table.index[-1], expected_return, options=options, **market)
    return replace(combination, book=book, alphas=alphas, warnings=(*combination.warnings, *book.warnings))


def _arguments(facts: pd.DataFrame, streams: pd.Index, file: str) -> dict[str, Any]:
    """Return the facts as arguments of `combine_alphas`. A stream with no current weight is not held."""
    known = facts.reindex(streams)
    arguments: dict[str, Any] = {fact: known[fact] for fact in FACTS if fact in known}
    if "current" in known:
        if len(lost := facts.index[facts["current"].fillna(0.0) != 0].difference(streams)):
            raise InputError(f"{file}: {some(lost)} is held, but has no returns. Add them, or set its current to 0.")
        arguments["current"] = known["current"].fillna(0.0)
    if len((loadings := known.drop(columns=list(FACTS), errors="ignore")).columns):
        arguments["loadings"] = loadings
    return arguments
