"""Securities, prices, factor loadings and alphas."""

import numpy as np
import pandas as pd

from engine.files import words
from engine.files.kinds.columns import named_numbers
from engine.files.kinds.dating import row_dates
from engine.files.numbers import numbers
from engine.files.table import Table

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
            **{name: table.text(name, words.label) for name in ("name", "sector", "industry", "sub_industry")},
            "lot_size": lot_size,
            "aliases": table.text("aliases", _aliases),
        }
    )


def _aliases(text: str) -> str:
    spellings = (part.strip() for part in words.label(text).replace(",", ";").split(";"))
    return ";".join(dict.fromkeys(words.symbol(spelling) for spelling in spellings if spelling))


def prices(table: Table) -> pd.DataFrame:
    """Bad bars are kept as they are: the run judges them, and says so."""
    keys = {"date": row_dates(table), "symbol": table.text("symbol", words.symbol)}
    return pd.DataFrame({**keys, **dict(zip(_BAR, numbers(table, _BAR).T, strict=True))}, copy=False)


def loadings(table: Table) -> pd.DataFrame:
    keys = pd.DataFrame({"date": row_dates(table), "symbol": table.text("symbol", words.symbol)})
    return pd.concat([keys, named_numbers(table, "factor", str.lower)], axis=1)


def alphas(table: Table) -> pd.DataFrame:
    keys = {"date": row_dates(table), "symbol": table.text("symbol", words.symbol)}
    alpha = numbers(table, ["alpha"], percent=True)[:, 0]
    table.forbid(np.isnan(alpha), "alpha", "but a number is needed. Write 0 for no view, or remove the row to get out.")
    return pd.DataFrame({**keys, "alpha": alpha})
