"""The inner level: every group finds the one multiplier that puts its net on target, all at once."""

import numpy as np

from engine.solver.names import TINY, Names
from engine.solver.problem import ConvergenceError, Indices, Matrix, Vector

BALANCED = 2e-15
"""How near its target a group's net must be."""

WEAK = 1e-3
"""A group whose free names hold less than this share of its z cannot trust its Newton step."""

FEW_NAMES = 4000
"""Below this, dropping the finished groups from later passes costs more than it saves."""

MOST_PASSES = 400


class Groups:
    """Names lie group by group, so a group is a run of neighbours and is never a column of a matrix."""

    def __init__(self, sizes: Indices, z: Vector) -> None:
        self.sizes = sizes
        self.starts = sizes.cumsum() - sizes
        self.z = self.total(z)
        self.weak = WEAK * self.z

    def total(self, values: Vector) -> Vector:
        return np.add.reduceat(values, self.starts, axis=-1)

    def spread(self, values: Vector) -> Vector:
        """Hand each name its group's value, or 0 where there are no groups."""
        return values.repeat(self.sizes, axis=-1) if len(self.sizes) else np.zeros((*values.shape[:-1], 1))


def balance(names: Names, groups: Groups, target: Vector, wish: Matrix, gamma: float) -> tuple[Vector, Vector, Vector]:
    """Shift each group's wishes, in place, until its trades sum to `target`.

    Return the trades, their give, and the change in the groups' multipliers. A group's net falls as its
    multiplier rises, so each takes Newton steps. Most are done after two. The rest then keep a bracket:
    `room` is the distance to the last point known to lie beyond the root.
    """
    shift = step = np.zeros(len(target))
    tolerance: Vector | float = BALANCED
    room: Vector | float = np.inf
    for turn in range(MOST_PASSES):
        trades, give = names.respond(wish, gamma)
        excess = groups.total(trades) - target
        if turn > 4:
            tolerance = BALANCED * (1 + groups.total(np.abs(trades)))
        off = np.abs(excess) > tolerance
        left = np.count_nonzero(off)
        if not left:
            return trades, give, shift
        if len(trades) > FEW_NAMES and 3 * left <= len(off):
            members = off.repeat(groups.sizes).nonzero()[0]
            few = names.take(members)
            theirs = wish.take(members, axis=1)
            trades[members], give[members], more = balance(
                few, Groups(groups.sizes[off], few.z), target[off], theirs, gamma
            )
            for row, part in zip(wish, theirs, strict=True):
                row[members] = part
            shift[off] += more
            return trades, give, shift

        slope = groups.total(give) + TINY
        last, step = step, excess * off / slope
        if np.count_nonzero(off & (slope < groups.weak)):
            # Go no further than where one name alone would absorb the excess; now and then, gallop.
            hop = np.minimum.reduceat(names.effort(wish, gamma, trades, groups.spread(-excess)), groups.starts)
            if turn > 4 and turn % 2:
                hop = np.maximum(hop, 3 * np.abs(shift))
            step = np.minimum(np.maximum(step, -hop), hop)
        if turn > 2:
            gone = np.abs(last)
            room = np.where(excess * last < 0, gone, room - gone) + 1e-9 * gone
            step = np.where(np.abs(step) < 0.9 * room, step, np.copysign(room / 2, step))
        shift = shift + step
        wish -= names.z * groups.spread(step)
    raise ConvergenceError("A group's net did not settle on its target.")


def nearest_nets(least: Vector, most: Vector) -> Vector:
    """Return the groups' nets nearest to neutral: clip(μ, least, most), with μ making their sum nearest to 0.

    Finding μ is the same task as balancing a single group, with the groups as its names.
    """
    if not np.count_nonzero((least > 0) | (most < 0)):
        return np.zeros(len(least))
    groups = Names(np.ones(len(least)), least, most)
    book = Groups(np.array([len(least)]), groups.z)
    net = np.clip(0.0, book.total(least), book.total(most))
    return balance(groups, book, net, np.zeros((1, len(least))), 0.0)[0]
