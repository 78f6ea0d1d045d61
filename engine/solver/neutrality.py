"""How near to neutral the bounds allow: the dollar net first, then the groups, then the dense columns."""

from dataclasses import dataclass, replace

import numpy as np

from engine.solver.newton import settle, start
from engine.solver.point import evaluate
from engine.solver.problem import ConvergenceError, Problem, Solution, Vector
from engine.solver.regression import Regression

REACHED = 1e-13
"""Exposures this small are neutral but for rounding."""


@dataclass(frozen=True, slots=True)
class Nearest:
    """The least sum of squares of the scaled dense exposures, and the names that it holds on a bound."""

    problem: Problem  # with those names fixed
    exposures: Vector
    barrier: Vector  # the multipliers y of the least-squares problem
    pressure: Vector  # Λy for a name that is held (positive on its lower bound), and 0 for the rest
    steps: int

    def release(self, solution: Solution) -> Solution:
        """Add enough of the barrier to the multipliers that the names stay put without being fixed.

        Λy is 0 for the other names, so they feel nothing of it.
        """
        problem, trades = self.problem, solution.trades
        pull = solution.gamma * problem.alpha - problem.charge(solution.multipliers)
        pull -= solution.risk_exposures @ problem.risk + (problem.held + trades) / problem.z
        side = np.sign(np.where(trades, trades, self.pressure))
        if problem.cost is not None:
            pull -= solution.gamma * side * problem.cost
        if problem.impact is not None:
            pull -= solution.gamma * side * 1.5 * problem.impact * np.sqrt(np.abs(trades))
        held = self.pressure != 0
        enough = (pull[held] / self.pressure[held]).max(initial=0)
        return replace(solution, multipliers=solution.multipliers + enough * self.barrier)


def nearest_exposures(problem: Problem) -> Nearest:
    """Minimise ½ |Λᵀw|² over the scaled dense columns, inside the bounds and with the groups on their aims.

    Adding ½ δ |x − centre|² makes that a bounded regression with the columns as risk factors. δ falls
    tenfold a round, and the centre moves to the last answer, until that stays put.
    """
    count = problem.group_count
    relaxed = replace(
        problem,
        z=np.ones_like(problem.z),
        cost=None,
        impact=None,
        loadings=problem.loadings[:0],
        scale=problem.scale[:0],
        risk=problem.loadings / problem.scale[:, None],
        factors=problem.factors[:count],
    )
    regression = Regression(relaxed)
    point, centre, delta = start(regression, 0.0), -regression.held, 1.0
    for _ in range(200):
        solution = point.solution()
        exposures = problem.loadings @ (problem.held + solution.trades)
        distance = np.abs(exposures / problem.scale).max()
        movement = np.abs(point.trades - centre).max(initial=0)
        if distance <= REACHED or movement <= 1e-14 * max(distance / delta, point.gross, 1):
            break
        wish, centre = point.wish + (point.trades - centre), point.trades
        if regression.ridge.max() > 1e-11:
            regression.ridge, delta = regression.ridge / 10, delta / 10
        point = settle(evaluate(regression, 0.0, point.multipliers, point.group_multipliers, wish))
    else:
        raise ConvergenceError("The exposures nearest to neutral were not found.")

    barrier = np.zeros(len(problem.factors))
    if distance > REACHED:
        barrier = _barrier(problem, solution.trades, delta * solution.risk_exposures / problem.scale, distance)
    pressure = problem.charge(barrier)
    on_bound = solution.trades == np.where(pressure > 0, problem.lower, problem.upper)
    held = on_bound & (np.abs(pressure) > 1e-9 * distance) & (problem.lower < problem.upper)
    lower, upper = (np.where(held, solution.trades, bound) for bound in (problem.lower, problem.upper))
    return Nearest(replace(problem, lower=lower, upper=upper), exposures, barrier, pressure * held, regression.steps)


def _barrier(problem: Problem, trades: Vector, dense: Vector, margin: float) -> Vector:
    """Complete the dense multipliers y with the groups', so that Λy pushes no name off its bound.

    A group with no free name has a range to choose from. Its middle keeps `Nearest.release` smallest.
    """
    if problem.group is None:
        return dense
    charge = dense @ problem.loadings
    low, high = np.full(problem.group_count, -np.inf), np.full(problem.group_count, np.inf)
    np.maximum.at(low, problem.group, np.where(trades > problem.lower, charge, -np.inf))
    np.minimum.at(high, problem.group, np.where(trades < problem.upper, charge, np.inf))
    low = np.where(low > -np.inf, low, np.where(high < np.inf, high, margin) - 2 * margin)
    high = np.where(high < np.inf, high, low + 2 * margin)
    return np.concatenate([-(low + high) / 2, dense])
