"""The paper's own procedure (its section 2.4): a feasible path ŵ that meets one bound at a time.

The paper only ever adds names to J±. Here, once the path reaches the regression's weights, a name whose
inequality for J± fails is released, and the walk goes on. Bounds are on trades, so the path is ŵ − h.
"""

from dataclasses import replace

import numpy as np

from engine.errors import InputError
from engine.solver.gamma import ON_LEVEL, Found, find_gamma
from engine.solver.names import TINY
from engine.solver.newton import start
from engine.solver.point import wishes
from engine.solver.problem import ConvergenceError, Solution, Status, Vector
from engine.solver.regression import Regression
from engine.solver.tangent import Schur

SLACK = 1e-13
"""A name meets or leaves a bound only by a margin larger than this."""


def find_gamma_stepwise(regression: Regression, first_gamma: float) -> Found:
    """Repeat γ ← γ / Σ|w| from γ⁰. Where that stalls or turns back, the main search supplies γ."""
    problem = regression.problem
    if problem.cost is not None or problem.impact is not None or len(problem.risk):
        raise InputError('method="stepwise" takes no cost, impact or factor risk. Use method="newton".')
    path = Path(regression)
    gamma, side, before = first_gamma, 0.0, np.inf
    while gamma:
        solution = path.walk(gamma)
        gross = float(np.abs(problem.held + solution.trades).sum())
        if abs(gross - 1) <= ON_LEVEL:
            return Found(solution, Status.OPTIMAL)
        if gross < 1e-3 or abs(gross - 1) > 0.95 * before:
            break
        gamma, side, before = gamma / gross, side or 1 - gross, abs(gross - 1)
        if side * (gamma - first_gamma) < 0:
            break
    found = find_gamma(regression, first_gamma)
    return replace(found, solution=path.walk(found.solution.gamma))


class Path:
    """ŵ and J±. They stay feasible whatever γ is, so each walk starts where the last one ended."""

    def __init__(self, regression: Regression) -> None:
        self.regression = regression
        self.trades = start(regression, 0.0).trades  # ŵ = 0, or the feasible book nearest to it
        self.side = np.zeros(len(self.trades))  # +1 in J⁺, −1 in J⁻, 0 in J̃

    def walk(self, gamma: float) -> Solution:
        """The J± iteration. After a step of length 0 the first name goes first, which rules out cycles."""
        names = self.regression.names
        length = 1.0
        for _ in range(100 + 50 * len(self.trades)):
            wish, group_multipliers, multipliers = self._regress(gamma)
            aim = np.where(self.side, self.trades, wish)  # w⁽ˢ⁺¹⁾
            direction = aim - self.trades  # q
            reach = np.clip(aim, names.lower, names.upper)  # p
            stopped = np.flatnonzero(np.abs(aim - reach) > SLACK)
            if len(stopped):
                shares = (reach - self.trades)[stopped] / direction[stopped]
                length, name = shares.min(), stopped[shares.argmin()]  # t*
                self.trades = np.clip(self.trades + length * direction, names.lower, names.upper)
                self.trades[name], self.side[name] = reach[name], np.sign(direction[name])
                continue
            self.trades = reach
            inward = self.side * (self.trades - wish)
            if not (wrong := inward > SLACK).any():
                return self.regression.solution(gamma, self.trades, group_multipliers, multipliers)
            self.side[inward.argmax() if length else wrong.argmax()] = 0
        raise ConvergenceError("The stepwise procedure did not end.")

    def _regress(self, gamma: float) -> tuple[Vector, Vector, Vector]:
        """Return z (γα − Λ Q̃⁻¹ y) − h for every name, and Q̃⁻¹ y for the groups and the dense columns.

        The groups' block of Q̃ is diagonal, and is eliminated first. Later rounds only remove rounding.
        """
        regression = self.regression
        groups, columns = regression.groups, regression.columns
        schur = Schur(regression, columns, regression.names.z * (self.side == 0))
        means, group_z = schur.means, schur.group_give
        inverse, group_inverse = schur.inverse()[0], (group_z > 0) / (group_z + TINY)

        group_multipliers, multipliers = np.zeros(len(group_z)), np.zeros(len(columns))
        wish = wishes(regression, gamma, multipliers, group_multipliers)[0] - regression.held
        for _ in range(3):
            trades = np.where(self.side, self.trades, wish)
            group_y = groups.total(trades) - regression.group_target
            step = inverse @ (columns @ trades - regression.target - means @ group_y)
            group_step = group_y * group_inverse - step @ means
            wish += wishes(regression, 0.0, step, group_step)[0]
            group_multipliers, multipliers = group_multipliers + group_step, multipliers + step
        return wish, group_multipliers, multipliers
