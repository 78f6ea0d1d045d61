"""The search for the γ at which gross is 1, and the rules for when there is none."""

from dataclasses import dataclass

import numpy as np

from engine.solver.newton import settle, start
from engine.solver.point import Point, clipped
from engine.solver.problem import TOLERANCE, ConvergenceError, Solution, Status
from engine.solver.regression import Regression
from engine.solver.tangent import Tangent

FARTHEST = 1e6
"""Gross is taken to have reached its limit at this multiple of γ⁰."""

MARGIN = 0.01
"""A book that cannot have a gross of 1 stops this share short of its limit."""

ON_LEVEL = 1e-12
"""How near gross must be to the level sought."""

NOISE = 2e-10
"""How near will do where γ is so large that rounding hides the rest."""

STRIDE = 8.0
"""The search looks at gross at least once each time that γ changes by this factor."""

NARROW = 1.1
"""Between two γ within this factor, only the tangent is asked whether gross turned back."""


@dataclass(frozen=True, slots=True)
class Found:
    solution: Solution
    status: Status
    limit: Solution | None = None


def find_gamma(regression: Regression, first_gamma: float) -> Found:
    if not first_gamma:
        flat = start(regression, 0.0)
        return Found(flat.solution(), status_of(flat.gross))
    if point := _sprint(clipped(regression, first_gamma)):
        return Found(point.solution(), Status.OPTIMAL)

    path = [Tangent(start(regression, first_gamma))]
    upward = path[0].gross < 1
    end = FARTHEST * first_gamma if upward else 0.0
    if point := _first_crossing(path, 1.0, end):
        return Found(point.solution(), Status.OPTIMAL)
    limit, side = path[-1].point, 1 if upward else -1
    level = limit.gross * (1 - side * MARGIN)
    while len(path) > 1 and side * (path[-2].point.gross - level) > 0:
        path.pop()  # the walk will end before it, and each holds several numbers a name
    point = path[0].point if abs(level - path[0].point.gross) <= NOISE else _first_crossing(path, level, end)
    assert point is not None, "gross passes the level on its way to the limit"
    return Found(point.solution(), Status.BELOW_TARGET if upward else Status.ABOVE_TARGET, limit.solution())


def status_of(gross: float) -> Status:
    if abs(gross - 1) <= TOLERANCE:
        return Status.OPTIMAL
    return Status.BELOW_TARGET if gross < 1 else Status.ABOVE_TARGET


def _sprint(point: Point) -> Point | None:
    """Solve for γ and the dense multipliers together, by full Newton steps. Give up if they misbehave.

    γ stays at γ⁰ until it is clear on which side of 1 gross lies there, and then keeps to that side.
    """
    first_gamma, side, before = point.gamma, 0.0, np.inf
    for _ in range(12):
        if abs(point.gross - 1) <= ON_LEVEL and point.settled:
            return point
        tangent = Tangent(point)
        gap, doubt = 1 - tangent.gross, tangent.doubt
        if not side and abs(gap) > doubt:
            side, before = np.sign(gap), np.inf
        if not tangent.firm or tangent.slope <= 0 or abs(gap) + doubt > 0.7 * before:
            return None
        rise = gap / tangent.slope if side else 0.0
        gamma = point.gamma + rise
        if not point.gamma / STRIDE < gamma < point.gamma * STRIDE or side * (gamma - first_gamma) < 0:
            return None
        point, before = tangent.follow(rise), abs(gap) + doubt
    return None


def _first_crossing(path: list[Tangent], level: float, end: float) -> Point | None:
    """Walk from γ⁰ toward `end`, and return the first book whose gross reaches `level`.

    `path` holds the optima seen so far, in order, and grows. Gross need not be monotone, so the walk passes
    from one to the next only when there is no sign that gross met the level between them.
    """
    side, place = 1 if end else -1, 0
    for _ in range(2000):
        here = path[place]
        gamma = here.point.gamma
        if side * (level - here.point.gross) <= ON_LEVEL:
            return here.point
        if gamma == end:
            return None
        there = path[place + 1] if place + 1 < len(path) else None
        stop = there.point.gamma if there else _stride(gamma, path[0].point.gamma, end)
        narrow = max(gamma, stop) < NARROW * min(gamma, stop)
        if there and narrow and side * (there.point.gross - level) > ON_LEVEL:
            return _refine(here, there, level)
        if 0 < side * (rise := _aim(here, level)) < 0.99 * side * (stop - gamma):
            path.insert(place + 1, _advance(here, rise))
        elif not there:
            path.append(_advance(here, stop - gamma))
            path[-1].point.gamma = stop  # whatever the rounding of the sum
        elif not narrow and side * (_extreme_gross(here.point, there.point, side) - level) > ON_LEVEL:
            path.insert(place + 1, _advance(here, _middle(gamma, stop) - gamma))
        else:
            place += 1
    raise ConvergenceError("The search for γ did not end.")


def _stride(gamma: float, first_gamma: float, end: float) -> float:
    if end:
        return min(gamma * STRIDE, end)
    return gamma / STRIDE if gamma > 0.1 * first_gamma else 0.0


def _middle(one: float, other: float) -> float:
    return float(np.sqrt(one) * np.sqrt(other)) or (one + other) / STRIDE


def _extreme_gross(one: Point, other: Point, side: int) -> float:
    """An estimate of the most (or for side −1, the least) that gross can be between two books.

    If no name turns back, each stays between its two weights. Those that do are allowed the length of the
    whole move, which is little where many names share it.
    """
    low, high = np.minimum(one.weights, other.weights), np.maximum(one.weights, other.weights)
    sizes = np.maximum(high, -low) if side > 0 else np.abs(np.clip(0.0, low, high))
    return float(sizes.sum() + side * np.linalg.norm(high - low)) + one.regression.fixed_gross


def _aim(tangent: Tangent, level: float) -> float:
    """The rise in γ at which the tangent meets the level."""
    return (level - tangent.gross) / tangent.slope if tangent.slope else np.inf


def _advance(tangent: Tangent, rise: float) -> Tangent:
    return Tangent(settle(tangent.follow(rise)))


def _refine(other: Tangent, latest: Tangent, level: float) -> Point:
    """Find the level between two optima on either side of it: by Newton from either, or else by halving."""
    for turn in range(300):
        if abs(latest.point.gross - level) <= (ON_LEVEL if turn < 40 else NOISE):
            return latest.point
        low, high = sorted((other.point.gamma, latest.point.gamma))
        for base in sorted((latest, other), key=lambda end: abs(end.gross - level)):
            rise = _aim(base, level)
            if abs(rise) < 1e-12 * low or (low < base.point.gamma + rise < high and turn % 4 < 3):
                break
        else:
            base = latest
            rise = _middle(low, high) - base.point.gamma
        trial = _advance(base, rise)
        if (trial.point.gross < level) != (latest.point.gross < level):
            other = latest
        latest = trial
    raise ConvergenceError("The search for γ did not close in on its gross.")
