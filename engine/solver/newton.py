"""The optimum at one γ: Newton's method on the dense multipliers, with every group balanced at each trial."""

import numpy as np

from engine.solver.names import TINY
from engine.solver.point import Point, clipped, evaluate
from engine.solver.problem import ConvergenceError, Vector
from engine.solver.regression import Regression
from engine.solver.tangent import Schur

PATIENCE = 10
"""After this many steps at one γ, names that were lately free go on counting in Q̃."""

FADE = 0.1
"""The share of that weight which is left after each further step."""


def start(regression: Regression, gamma: float) -> Point:
    """The optimum at γ, found from the multipliers of the unbounded regression."""
    point = clipped(regression, gamma)
    return settle(evaluate(regression, gamma, point.multipliers, point.group_multipliers, point.wish))


def settle(point: Point) -> Point:
    """Bring the dense columns onto their targets at fixed γ, by maximising the concave dual.

    Where the free names cannot absorb much of the excess, Q̃ is singular along it, and the search goes that
    way until it frees a name that can. Plain Newton steps may also zigzag, each undoing the last one's change
    to J±; remembering who was free turns the direction along the valley between them.
    """
    regression, best, give = point.regression, np.inf, point.give
    for turn in range(100 + 20 * len(point.excess)):
        if point.settled:
            break
        best = min(best, float(point.excess @ point.excess))
        give = point.give if turn < PATIENCE else np.maximum(point.give, FADE * give)
        curvature, axes, firm = Schur(regression, regression.columns, give).spectrum()
        excess = point.excess @ axes
        excess[excess**2 <= point.tolerance**2 @ axes**2] = 0
        if not excess.any():
            break
        blind = np.abs(excess * ~firm).max() > 0.1 * np.abs(excess).max()
        along = excess * ~firm if blind else excess * firm / np.maximum(curvature, TINY)
        point = _line_search(point, axes @ along, best, 1e-6 if blind or turn > 5 else 0.3)
    else:
        raise ConvergenceError("The dense columns did not settle on their targets.")
    regression.known_feasible = True
    return point


def _line_search(point: Point, direction: Vector, best: float, share: float) -> Point:
    """Go along `direction` until the dual's slope is down to `share` of itself, or one step beats `best`.

    The search keeps to the rising side, with `room` as its bracket.
    """
    line = Line(point.regression, direction)
    first = rising = line.slope(point)
    travelled, room = 0.0, np.inf
    for turn in range(200):
        if not point.regression.known_feasible and _proves_infeasible(point):
            raise ConvergenceError("The dense columns are out of reach.")
        length, trial = line.step(point, rising, 2 * travelled * (turn % 2), room)
        slope = line.slope(trial)
        level = float(np.abs(direction) @ trial.tolerance)
        if -level <= slope <= max(share * first, level) or (not turn and 4 * trial.excess @ trial.excess < best):
            return trial
        if slope > 0:
            point, rising, travelled, room = trial, slope, travelled + length, room - length
        else:
            room = length
        if room < 1e-9 * travelled:
            break
    return point


class Line:
    """One direction of the dense multipliers. It acts as a single column, so a step reads no others."""

    def __init__(self, regression: Regression, direction: Vector) -> None:
        self.regression, self.direction = regression, direction
        self.charge = direction @ regression.columns
        self.fastest = np.abs(regression.names.z * self.charge).max(initial=TINY)

    def slope(self, point: Point) -> float:
        """The dual's slope, which is direction · excess."""
        return float(self.charge @ point.trades - self.direction @ point.aim)

    def step(self, point: Point, slope: float, gallop: float, room: float) -> tuple[float, Point]:
        """Take the Newton step, or half of `room` where it would not fit. Return its length and its end.

        The step ends sooner where one name alone would absorb the excess (unless it is to gallop), and never
        swells the wishes so far that their digits are lost.
        """
        regression, direction = self.regression, self.direction
        groups, names = regression.groups, regression.names
        group_give = groups.total(point.give)
        means = groups.total(point.give * self.charge) / (group_give + TINY)
        felt = self.charge - groups.spread(means)
        curvature = point.give @ (felt * felt) + regression.ridge @ direction**2

        alone = (np.abs(felt) > 1e-50) & (groups.spread(1.0 * (group_give == 0)) == 0)
        lever = np.where(alone, felt, 1.0)
        hops = names.effort(point.wish, point.gamma, point.trades, -slope / lever) / np.abs(lever)
        hop = max(hops[alone].min(initial=np.inf), gallop)
        most = 100 * (regression.size + np.abs(point.wish).max(initial=0)) / self.fastest
        length = float(min(slope / (curvature + TINY), hop, most))
        if length > 0.9 * room:
            length = room / 2
        multipliers = point.multipliers + length * direction, point.group_multipliers - length * means
        return length, evaluate(regression, point.gamma, *multipliers, point.wish - length * names.z * felt)


def _proves_infeasible(point: Point) -> bool:
    """Farkas's test: under these multipliers, even the cheapest book in the bounds costs more than the targets.

    Bounds are cut off at a great size, so the proof is only a reason to look for the nearest exposures.
    """
    regression = point.regression
    names, far = regression.names, 100 * regression.size
    dense = point.multipliers * (regression.ridge == 0)
    charge = dense @ regression.columns + regression.groups.spread(point.group_multipliers)
    cheapest = np.where(charge > 0, np.maximum(names.lower, -far), np.minimum(names.upper, far))
    targets = dense @ regression.target + point.group_multipliers @ regression.group_target
    return bool(charge @ cheapest - targets > 1e-9 * (np.abs(charge) @ np.abs(cheapest)))
