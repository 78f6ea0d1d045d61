"""Real bars, and a 2,000-name book with a five-day reversal alpha."""

from functools import cache

import numpy as np
import pandas as pd

import engine
from tests.desk import Desk, settings
from tests.reference import reference

RAW = "us-2015-2016"
LIMITS = {"max_weight": 0.005, "max_position_addv": 0.03, "max_trade_addv": 0.01}
STYLES = ["prc", "mom", "hlv", "vol"]


@cache
def bars(first, last, folder=RAW):
    rows = pd.read_parquet(reference(f"data/{folder}/prices.parquet"))
    rows["date"] = pd.to_datetime(rows["date"])
    return rows[rows["date"].between(first, last)]


def securities(folder=RAW):
    return pd.read_csv(reference(f"data/{folder}/securities.csv"), dtype="str", keep_default_na=False)


def panel(rows, field):
    """Return a row a day and a column a symbol, without the stray rows of holidays."""
    wide = rows.pivot(index="date", columns="symbol", values=field)
    bars_a_day = rows.groupby("date").size()
    return wide[bars_a_day > 0.1 * bars_a_day.max()]


def reversal(rows):
    closes = panel(rows, "adj_close")
    return -0.02 * np.log(closes.where(closes > 0)).diff(5)


def load_alphas(desk, alphas, day):
    desk.load("alphas", alphas.loc[day].dropna().rename("alpha").reset_index(), as_of=day)


def open_desk(db, rows, folder=RAW, size=2000):
    engine.upgrade_database(db)
    desk = Desk(db)
    neutrality = {"groups": "industry" if size >= 1000 else "sector", "styles": STYLES}
    engine.apply_book(db, settings(investment=20e6, limits=LIMITS, universe={"size": size}, neutrality=neutrality))
    desk.load("securities", securities(folder))
    desk.load("prices", rows)
    return desk
