"""The outer level: Newton's method on the dense multipliers, with every group balanced at each trial."""

from dataclasses import dataclass, field

import numpy as np

from engine.solver.groups import balance
from engine.solver.names import TINY
from engine.solver.problem import ConvergenceError, Matrix, Solution, Vector
from engine.solver.regression import Regression, moments

SINGULAR = 1e-13
"""Q̃ counts as singular along an eigenvalue that is this small beside its terms."""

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
    excess: Vector = field(init=False)  # each dense column's exposure, less its target
    tolerance: Vector = field(init=False)

    def __post_init__(self) -> None:
        regression = self.regression
        self.gross = float(np.abs(self.weights).sum()) + regression.fixed_gross
        self.excess = regression.columns @ self.trades - regression.target - regression.ridge * self.multipliers
        self.tolerance = regression.tolerance * max(regression.size, self.gross)

    @property
    def weights(self) -> Vector:
        return self.regression.held + self.trades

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


def start(regression: Regression, gamma: float) -> Point:
    """The optimum at γ, found from the multipliers of the unbounded regression."""
    point = clipped(regression, gamma)
    return settle(evaluate(regression, gamma, point.multipliers, point.group_multipliers, point.wish))


class Tangent:
    """The linear model of the book around a point, exact until a name joins or leaves J±.

    Demeaning within groups over the free names eliminates the groups' multipliers, which leaves a system as
    small as the number of dense columns: the Schur complement of Q̃. Two more rows ride through the same
    product: the drift ∂(γα − costs)/∂γ, and sign(w), which gives the change in gross.
    """

    def __init__(self, point: Point) -> None:
        self.point = point
        regression = point.regression
        regression.steps += 1
        rows, groups = regression.rows, regression.groups
        rows[-2] = _drift(point)
        np.sign(point.weights, out=rows[-1])
        products, sums = moments(rows, point.give, groups)
        group_give = groups.total(point.give)
        self.means = sums / (group_give + TINY)
        schur = products - self.means @ sums.T
        size = float(products[:-2, :-2].trace() + regression.ridge.sum())
        self.curvature, self.axes = np.linalg.eigh(schur[:-2, :-2] + np.diag(regression.ridge))
        self.firm = self.curvature > SINGULAR * size
        inverse = (self.axes * (self.firm / np.maximum(self.curvature, TINY))) @ self.axes.T

        excess, gross, energy = point.excess, point.gross, 0.0
        self.group_correction: Vector | float = 0.0
        if not point.balanced:
            group_excess = groups.total(point.trades) - regression.group_target
            self.group_correction = group_excess / np.maximum(group_give, groups.weak) * (group_give > groups.weak)
            absorbed = sums @ self.group_correction
            excess, gross = excess - absorbed[:-2], gross - absorbed[-1]
            energy = float(group_excess**2 @ (1 / np.maximum(group_give, 0.1 * groups.z)))
        self.correction = inverse @ excess  # the Newton step at fixed γ
        self.velocity = inverse @ schur[:-2, -2]  # dv/dγ
        self.gross = float(gross - schur[-1, :-2] @ self.correction)  # after the correction
        self.slope = float(schur[-1, -2] - schur[-1, :-2] @ self.velocity)  # d gross / dγ
        # By Cauchy-Schwarz, the correction moves the weights by no more than this in all.
        self.doubt = abs(float(point.give.sum() * (energy + excess @ self.correction))) ** 0.5

    def follow(self, rise: float) -> Point:
        """Take the full Newton step, and raise γ by `rise` in the same move."""
        step = self.correction + rise * self.velocity
        return self.point.moved(rise, step, self.group_correction + rise * self.means[-2] - step @ self.means[:-2])


def _drift(point: Point) -> Vector:
    """ε less the marginal cost of each trade, sign(x) (L + 1.5 M √|x|)."""
    regression, names = point.regression, point.regression.names
    drift = regression.residual
    if regression.cost is not None:
        drift = drift - np.sign(point.trades) * regression.cost
    if names.impact is not None:
        drift = drift - np.copysign(np.sqrt(np.abs(point.trades)), point.trades) * names.impact / names.z
    return drift


def settle(point: Point) -> Point:
    """Bring the dense columns onto their targets at fixed γ, by maximising the concave dual.

    Where the free names cannot absorb the excess, Q̃ is singular along it, and the search first goes that
    way until it frees a name that can.
    """
    best = np.inf
    for turn in range(100 + 20 * len(point.excess)):
        if point.settled:
            break
        best = min(best, float(point.excess @ point.excess))
        tangent = Tangent(point)
        excess = point.excess @ tangent.axes
        excess[excess**2 <= point.tolerance**2 @ tangent.axes**2] = 0
        if not excess.any():
            break
        blind = excess[~tangent.firm].any()
        along = excess * ~tangent.firm if blind else excess / np.maximum(tangent.curvature, TINY)
        point = _line_search(point, tangent.axes @ along, best, 1e-6 if blind or turn > 5 else 0.3)
    else:
        raise ConvergenceError("The dense columns did not settle on their targets.")
    point.regression.known_feasible = True
    return point


def _line_search(point: Point, direction: Vector, best: float, share: float) -> Point:
    """Go along `direction` until the dual's slope is down to `share` of itself, or the excess beats `best`.

    That slope is direction · excess. The search keeps to the rising side, with `room` as its bracket.
    """
    charge = direction @ point.regression.columns
    first = float(direction @ point.excess)
    travelled, room = 0.0, np.inf
    for turn in range(200):
        if not point.regression.known_feasible and _proves_infeasible(point):
            raise ConvergenceError("The dense columns are out of reach.")
        length, means = _step_length(point, direction, charge, 2 * travelled * (turn % 2))
        if length > 0.9 * room:
            length = room / 2
        trial = point.moved(0.0, length * direction, -length * means)
        slope = float(direction @ trial.excess)
        level = float(np.abs(direction) @ trial.tolerance)
        if -level <= slope <= max(share * first, level) or 4 * float(trial.excess @ trial.excess) < best:
            return trial
        if slope > 0:
            point, travelled, room = trial, travelled + length, room - length
        else:
            room = length
        if room < 1e-9 * travelled:
            break
    return point


def _step_length(point: Point, direction: Vector, charge: Vector, gallop: float) -> tuple[float, Vector]:
    """Return the Newton step along a line, and each group's mean of the charge over its free names.

    The step ends sooner where one name alone would absorb the excess (unless it is to gallop), and never
    swells the wishes so far that their digits are lost.
    """
    regression = point.regression
    groups, names = regression.groups, regression.names
    rising = float(direction @ point.excess)
    group_give = groups.total(point.give)
    means = groups.total(point.give * charge) / (group_give + TINY)
    felt = charge - groups.spread(means)
    curvature = point.give @ (felt * felt) + regression.ridge @ direction**2
    felt[(felt == 0) | (groups.spread(1.0 * (group_give == 0)) > 0)] = 1e-100  # no name there can move alone
    hops = names.effort(point.wish, point.gamma, point.trades, -rising / felt) / np.abs(felt)
    most = 100 * (regression.size + np.abs(point.wish).max(initial=0)) / np.abs(names.z * charge).max(initial=TINY)
    return float(min(rising / (curvature + TINY), max(hops.min(initial=np.inf), gallop), most)), means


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
