"""A real 2,000-name book for the benchmarks of the jobs."""

import subprocess
import sys
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import engine
from benchmarks.harness import reference

DAY = date(2015, 7, 14)


def settings(name: str, investment: float = 20e6) -> dict[str, Any]:
    return {
        "name": name,
        "investment": investment,
        "limits": {"max_weight": 0.005, "max_position_addv": 0.03, "max_trade_addv": 0.01},
        "universe": {"size": 2000},
        "neutrality": {"groups": "industry", "styles": ["prc", "mom", "hlv", "vol"]},
    }


@cache
def bars(folder: str = "us-2015-2016") -> pd.DataFrame:
    rows = pd.read_parquet(reference(f"data/{folder}/prices.parquet"))
    return rows.assign(date=pd.to_datetime(rows["date"]))


@cache
def reversal() -> pd.DataFrame:
    """Return a five-day reversal alpha: a row a day, a column a symbol."""
    closes = bars().pivot(index="date", columns="symbol", values="adj_close")
    closes = closes[closes.count(axis=1) > 1000]
    return -0.02 * np.log(closes.where(closes > 0)).diff(5)


def alphas(day: date) -> pd.DataFrame:
    return reversal().loc[str(day)].dropna().rename("alpha").reset_index().assign(date=day)


def stock(db: Path | str, prices: pd.DataFrame) -> None:
    engine.upgrade_database(db)
    engine.load(db, "securities", reference("data/us-2015-2016/securities.csv"))
    engine.load(db, "prices", prices)


def add_book(db: Path | str, name: str, day: date = DAY, investment: float = 20e6) -> None:
    engine.apply_book(db, settings(name, investment))
    engine.load(db, "alphas", alphas(day), book=name)


def rebalance(*arguments: object) -> None:
    """Run the command as a whole process."""
    subprocess.run([sys.executable, "-m", "engine.cli", *map(str, arguments)], check=True, capture_output=True)
