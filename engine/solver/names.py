"""How one name answers the multipliers: its wish, less costs, inside its bounds.

A name's wish is the trade that it would make with no bounds and no impact, z (γα − Λv) − h. With a linear
cost there are two rows: the wish to buy is γzL lower, and the wish to sell is γzL higher. The iteration
moves the rows themselves, so a small trade keeps its digits however large γzL is.
"""

from dataclasses import dataclass

import numpy as np

from engine.solver.problem import Indices, Matrix, Vector

TINY = 1e-150


@dataclass(frozen=True, slots=True)
class Names:
    z: Vector
    lower: Vector
    upper: Vector
    impact: Vector | None = None  # 1.5 z M

    def take(self, members: Indices) -> "Names":
        impact = None if self.impact is None else self.impact[members]
        return Names(self.z[members], self.lower[members], self.upper[members], impact)

    def respond(self, wish: Matrix, gamma: float) -> tuple[Vector, Vector]:
        """Return the trades x, and their give ∂x/∂(γα − Λv): z for a free name, and 0 for one that is held.

        With impact, √|x| is the positive root of |x| + 1.5 γzM √|x| = |wish|.
        """
        want, give = wish[0], self.z
        if len(wish) == 2:
            want = np.minimum(np.maximum(want, 0.0), wish[1])
            give = give * ((want == wish[0]) | (want == wish[1]))
        if self.impact is not None:
            drag, size = (gamma / 2) * self.impact, np.abs(want)
            whole = np.sqrt(drag * drag + size) + TINY
            root = size / (drag + whole)
            want = np.copysign(root * root, want)
            give = give * ((root + TINY) / whole)
        trades = np.minimum(np.maximum(want, self.lower), self.upper)
        return trades, give * (trades == want)

    def effort(self, wish: Matrix, gamma: float, trades: Vector, change: Vector) -> Vector:
        """How far γα − Λv must move for each trade to change by `change`; inf if it is on that side's bound."""
        goal = trades + change
        needed = goal
        if self.impact is not None:
            needed = goal + gamma * self.impact * np.copysign(np.sqrt(np.abs(goal)), goal)
        now = wish[0] if len(wish) == 1 else np.where(goal > 0, wish[0], wish[1])
        has_room = trades != np.where(change > 0, self.upper, self.lower)
        return np.where(has_room, np.abs(needed - now) / self.z, np.inf)
