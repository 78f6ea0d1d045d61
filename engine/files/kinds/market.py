"""Securities, prices, factor loadings and alphas."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from engine.errors import InputError, some
from engine.files import words
from engine.files.kinds.columns import named_numbers
from engine.files.kinds.dating import row_dates
from engine.files.kinds.repeats import drop_repeats
from engine.files.layouts.layout import key
from engine.files.numbers import holds_numbers, numbers
from engine.files.reading import Reading
from engine.files.table import Table, quoted

_LEVELS = ("sector", "industry", "sub_industry")
_IN_A_UNIT = re.compile(r"(\bin |\()(bps?\b|basis points|per ?cent|%)", re.IGNORECASE)
_BAR = ("open", "high", "low", "close", "adj_close", "volume")


def securities(table: Table) -> pd.DataFrame:
    lot_size = numbers(table, ["lot_size"])[:, 0]
    table.forbid(
        (lot_size < 1) | (lot_size > np.floor(lot_size)),
        "lot_size",
        "but a lot is a whole number of shares, 1 or more.",
    )
    return pd.DataFrame(
        {
            "symbol": table.text("symbol", words.symbol),
            **{name: table.text(name, words.label) for name in ("name", *_LEVELS)},
            "lot_size": lot_size,
            "aliases": table.text("aliases", _aliases),
        }
    )


def settle_securities(reading: Reading) -> Reading:
    """Give each group its commonest spelling. A name alone in "TECHNOLOGY" would be held neutral by itself, at 0."""
    for level in _LEVELS:
        groups = reading.rows[level]
        if alike := words.look_alikes(groups[groups != ""].value_counts().index):
            usual = {spelling: first for first, *others in alike for spelling in others}
            merged = some(f"{quoted(spelling)} as {quoted(first)}" for spelling, first in usual.items())
            reading = replace(reading, rows=reading.rows.assign(**{level: groups.replace(usual)}))
            reading = reading.warn(f"Read the {level} {merged}.")
    return drop_repeats(reading, ["symbol"])


def _aliases(text: str) -> str:
    spellings = (part.strip() for part in words.label(text).replace(",", ";").split(";"))
    return ";".join(dict.fromkeys(words.symbol(spelling) for spelling in spellings if spelling))


def prices(table: Table) -> pd.DataFrame:
    """Bad bars are kept as they are: the run judges them, and says so."""
    keys = {"date": row_dates(table), "symbol": table.text("symbol", words.symbol)}
    return pd.DataFrame({**keys, **dict(zip(_BAR, numbers(table, _BAR).T, strict=True))}, copy=False)


def loadings(table: Table) -> pd.DataFrame:
    if any(key(table.labels[name]) == "factor" and not holds_numbers(table, name) for name in table.others):
        raise InputError(f"{table.name} has a row for each factor. Pivot it, so that each factor is a column.")
    keys = pd.DataFrame({"date": row_dates(table), "symbol": table.text("symbol", words.symbol)})
    return pd.concat([keys, named_numbers(table, "factor", str.lower)], axis=1)


def alphas(table: Table) -> pd.DataFrame:
    keys = {"date": row_dates(table), "symbol": table.text("symbol", words.symbol)}
    alpha = numbers(table, ["alpha"], percent=True)[:, 0]
    if title := next(filter(_IN_A_UNIT.search, (" ".join(note.filled) for note in table.notes)), None):
        cause = f"but the table is headed {quoted(title)}. Write each alpha in full, as 0.0012 or 0.12%."
        table.forbid((alpha != 0) & ~table.matches("alpha", ".*%.*"), "alpha", cause)
    table.forbid(np.isnan(alpha), "alpha", "but a number is needed. Write 0 for no view, or remove the row to get out.")
    return pd.DataFrame({**keys, "alpha": alpha})
