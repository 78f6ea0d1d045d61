"""The book at one value of γ and of the dense multipliers, and how it moves to another."""

from dataclasses import dataclass, field

import numpy as np

from engine.solver.groups import balance
from engine.solver.problem import Matrix, Solution, Vector
from engine.solver.regression import Regression

SIDES = np.array([[-1.0], [1.0]])
"""A cost lowers the wish to buy and raises the wish to sell."""


@dataclass(slots=True)
class Point:
    """The book at given γ and dense multipliers. Its groups are on target; its dense columns may not be."""

    regression: Regression
    gamma: float
    multipliers: Vector
    group_multipliers: Vector
    wish: Matrix
    trades: Vector
    give: Vector
    balanced: bool = True
    gross: float = field(init=False)
    _excess: Vector | None = field(init=False, default=None)

    def __post_init__(self) -> None:
        self.gross = float(np.abs(self.weights).sum()) + self.regression.fixed_gross

    @property
    def weights(self) -> Vector:
        return self.regression.held + self.trades

    @property
    def aim(self) -> Vector:
        """What the trades should add to each dense column."""
        return self.regression.target + self.regression.ridge * self.multipliers

    @property
    def excess(self) -> Vector:
        """What they add beyond that. It takes a pass over every column, so it waits until it is asked for."""
        if self._excess is None:
            self._excess = self.regression.columns @ self.trades - self.aim
        return self._excess

    @property
    def tolerance(self) -> Vector:
        return self.regression.tolerance * max(self.regression.size, self.gross)

    @property
    def settled(self) -> bool:
        return self.balanced and not np.count_nonzero(np.abs(self.excess) > self.tolerance)

    def solution(self) -> Solution:
        return self.regression.solution(self.gamma, self.trades, self.group_multipliers, self.multipliers)

    def moved(self, rise: float, step: Vector, group_step: Vector) -> "Point":
        """Add `rise` to γ and the steps to the multipliers.

        A small move adds to the wishes, which keeps digits that γα − Λv would cancel. A large one starts
        afresh, which sheds the rounding of the moves before it.
        """
        regression = self.regression
        gamma, dense, group = self.gamma + rise, self.multipliers + step, self.group_multipliers + group_step
        if abs(rise) > 1e-3 * self.gamma:
            wish = wishes(regression, gamma, dense, group) - regression.held
        else:
            wish = wishes(regression, rise, step, group_step) + self.wish
        return evaluate(regression, gamma, dense, group, wish)


def wishes(regression: Regression, gamma: float, multipliers: Vector, group_multipliers: Vector) -> Matrix:
    """z (γε − Λv ∓ γL), which is linear in γ and v."""
    pull = gamma * regression.residual - multipliers @ regression.columns
    pull -= regression.groups.spread(group_multipliers)
    rows = pull[None] if regression.cost is None else pull + (gamma * SIDES) * regression.cost
    rows *= regression.names.z
    return rows


def evaluate(
    regression: Regression, gamma: float, multipliers: Vector, group_multipliers: Vector, wish: Matrix
) -> Point:
    """Balance the groups, and measure the book."""
    trades, give, shift = balance(regression.names, regression.groups, regression.group_target, wish, gamma)
    return Point(regression, gamma, multipliers, group_multipliers + shift, wish, trades, give)


def clipped(regression: Regression, gamma: float) -> Point:
    """The unbounded regression's weights, cut off at the bounds. This point alone is not balanced."""
    dense, group = np.zeros(len(regression.columns)), np.zeros(len(regression.live))
    wish = wishes(regression, gamma, dense, group) - regression.held
    return Point(regression, gamma, dense, group, wish, *regression.names.respond(wish, gamma), balanced=False)
