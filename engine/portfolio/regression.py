"""Put the day's sheet to the solver, and read its answer back in dollars."""

from dataclasses import dataclass

import numpy as np

from engine.portfolio.arrays import Dollars, Floats
from engine.portfolio.sheet import Sheet
from engine.solver import Result, bounded_regression


@dataclass(frozen=True)
class Regression:
    """The solver works in fractions of the investment. Names outside the universe have fixed trades."""

    sheet: Sheet
    investment: float
    lower: Dollars
    upper: Dollars

    @property
    def alpha(self) -> Floats:
        return np.where(self.sheet.universe, self.sheet.alpha, 0.0)

    @property
    def regression_weight(self) -> Floats:
        return np.where(self.sheet.universe, self.sheet.regression_weight, 1.0)

    @property
    def impact(self) -> Floats:
        """M."""
        impact: Floats = self.sheet.costs.impact * np.sqrt(self.investment)
        return impact

    def solve(self, *, with_costs: bool = True) -> Result:
        sheet = self.sheet
        return bounded_regression(
            self.alpha,
            regression_weights=self.regression_weight,
            groups=sheet.group,
            loadings=sheet.loadings,
            lower=self.lower / self.investment,
            upper=self.upper / self.investment,
            current=sheet.held / self.investment,
            cost=sheet.costs.linear if with_costs and sheet.costs.linear else None,
            impact=self.impact if with_costs and sheet.costs.impact.any() else None,
        )

    def universe_has_signal(self) -> bool:
        """Say whether anything is left of the universe's alphas once neutrality has taken its part."""
        sheet, names = self.sheet, self.sheet.universe
        return bounded_regression(
            sheet.alpha[names],
            regression_weights=sheet.regression_weight[names],
            groups=sheet.group[names],
            loadings=sheet.loadings[names],
        ).has_signal

    def ideal_trade(self, result: Result) -> Dollars:
        """Return the trades in dollars. One that sits on a bound equals it to the last bit."""
        inside = np.clip(result.trades * self.investment, self.lower, self.upper)
        return np.where(result.at_upper, self.upper, np.where(result.at_lower, self.lower, inside))

    def hedge(self, result: Result) -> Floats:
        """Return Λv / γ, the part of each alpha that neutrality takes away; NaN where α has no say."""
        groups, place = np.unique(self.sheet.group, return_inverse=True)
        pull = result.multipliers[place] + self.sheet.loadings @ result.multipliers[len(groups) :]
        return np.where(self.sheet.universe, pull / (result.gamma or np.nan), np.nan)

    def wanted_trade(self, result: Result, hedge: Floats) -> Dollars:
        """Return the trade that each name would make, costs counted, if its own bounds were lifted."""
        scale = result.gamma * self.regression_weight
        gap = scale * (self.alpha - hedge) - self.sheet.held / self.investment
        beyond_cost = np.maximum(np.abs(gap) - scale * self.sheet.costs.linear, 0.0)
        half = 0.75 * scale * self.impact
        wanted: Dollars = np.sign(gap) * (np.sqrt(half**2 + beyond_cost) - half) ** 2 * self.investment
        return wanted
