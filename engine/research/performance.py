"""The figures by which both backtests are judged, from daily P&L in dollars."""

from math import nan, sqrt

import numpy as np
import pandas as pd

DAYS_A_YEAR = 252


def return_on_capital(pnl: "pd.Series[float]", investment: float) -> float:
    """Return ROC = 252 × mean P&L / I."""
    return DAYS_A_YEAR * float(pnl.mean()) / investment


def sharpe_ratio(pnl: "pd.Series[float]") -> float:
    """Return √252 × mean / sample standard deviation; NaN where the P&L does not vary."""
    deviation = float(pnl.std())
    return sqrt(DAYS_A_YEAR) * float(pnl.mean()) / deviation if deviation > 0 else nan


def drawdown(pnl: "pd.Series[float]", investment: float) -> "pd.Series[float]":
    """Return how far cumulative P&L stands under its peak so far, over I. The first peak is 0."""
    total = pnl.cumsum()
    return (np.maximum(total.cummax(), 0.0) - total) / investment  # type: ignore[no-any-return]
