"""The inner level: every group finds the one multiplier that puts its net on target, all at once."""

import numpy as np

from engine.solver.names import TINY, Names
from engine.solver.problem import ConvergenceError, Indices, Mask, Matrix, Vector

BALANCED = 2e-15
"""How near its target a group's net must be."""

WEAK = 1e-3
"""A group whose free names hold less than this share of its z cannot trust its Newton step."""

MOST_PASSES = 400


class Groups:
    """Names lie group by group, so a group is a run of neighbours and is never a column of a matrix."""

    def __init__(self, sizes: Indices) -> None:
        self.sizes = sizes
        self.starts = sizes.cumsum() - sizes

    def total(self, values: Vector) -> Vector:
        return np.add.reduceat(values, self.starts, axis=-1)

    def spread(self, values: Vector) -> Vector:
        """Hand each name its group's value, or 0 where there are no groups."""
        return values.repeat(self.sizes, axis=-1) if len(self.sizes) else np.zeros((*values.shape[:-1], 1))

    def select(self, chosen: Mask) -> tuple["Groups", Indices]:
        return Groups(self.sizes[chosen]), chosen.repeat(self.sizes).nonzero()[0]


def balance(names: Names, groups: Groups, target: Vector, wish: Matrix, gamma: float) -> tuple[Vector, Vector, Vector]:
    """Shift each group's wishes, in place, until its trades sum to `target`.

    Return the trades, their give, and the change in the groups' multipliers. A group's net falls as its
    multiplier rises, so each takes Newton steps inside a bracket of its own. `room` is that bracket: the
    distance to the last point known to lie beyond the root.
    """
    shift = step = np.zeros(len(target))
    tolerance: Vector | float = BALANCED
    room: Vector | float = np.inf
    for turn in range(MOST_PASSES):
        trades, give = names.respond(wish, gamma)
        excess = groups.total(trades) - target
        if turn > 3:
            tolerance = BALANCED * (1 + groups.total(np.abs(trades)))
        off = np.abs(excess) > tolerance
        left = np.count_nonzero(off)
        if not left:
            return trades, give, shift
        if len(trades) > 1000 and 4 * left <= len(off):
            few, members = groups.select(off)
            theirs = wish.take(members, axis=1)
            trades[members], give[members], more = balance(names.take(members), few, target[off], theirs, gamma)
            wish[:, members] = theirs
            shift[off] += more
            return trades, give, shift

        slope = groups.total(give)
        length = np.abs(excess) * off / (slope + TINY)
        if np.count_nonzero(off & (slope < WEAK * groups.total(names.z))):
            # Go no further than where one name alone would absorb the excess; now and then, gallop.
            hop = np.minimum.reduceat(names.effort(wish, gamma, trades, groups.spread(-excess)), groups.starts)
            length = np.minimum(length, np.maximum(hop, 3 * np.abs(shift)) if turn > 3 and turn % 2 else hop)
        if turn:
            last = np.abs(step)
            room = np.where(excess * step < 0, last, room - last) + 1e-9 * last
            length = np.where(length < 0.9 * room, length, room / 2)
        step = np.copysign(length, excess)
        shift = shift + step
        wish -= names.z * groups.spread(step)
    raise ConvergenceError("A group's net did not settle on its target.")
