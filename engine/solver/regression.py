"""The unbounded regression, and the well-scaled form of the problem that it leaves for the iteration.

Fixed names drop out, and the others are sorted by group. The dense columns are demeaned within groups and
made orthonormal under z, which also removes the collinear ones. α gives way to its residual ε. None of this
changes the weights, and `solution` turns the multipliers back into the caller's terms.
"""

from collections.abc import Iterator

import numpy as np

from engine.solver.groups import Groups, nearest_nets
from engine.solver.names import Names
from engine.solver.problem import Indices, Mask, Matrix, Problem, Solution, Vector, row_scale

NULL = 1e-11
"""A mix of the scaled columns is null when its root mean square is no larger than this."""

NO_SIGNAL = 1e-12
"""α has no signal when Σ z|ε| is no more than this share of Σ z|α|."""

SETTLED = 2e-14
"""How near its target a scaled exposure must be."""

BLOCK = 1 << 19
"""The most numbers in a temporary copy of part of the loadings."""

# Once glibc has freed a block this large, it keeps smaller ones for reuse. Until then it hands each solve's
# arrays back to the system, and faulting them in again is a third of the time. The block is never touched.
np.empty(30_000_000, np.uint8)


class Regression:
    """The problem over the names that can move, with the groups aimed as near neutral as they can come.

    The trades must satisfy `groups.total(x) = group_target` and `columns @ x = target + ridge · v`, where
    `ridge` is 0 for a neutral column and positive for a risk factor, whose multiplier is its exposure.
    The dense columns aim at 0, or at `reachable` exposures, which some book in the bounds is known to have.
    """

    def __init__(self, problem: Problem, reachable: Vector | None = None) -> None:
        self.problem = problem
        self.known_feasible = reachable is not None or not len(problem.loadings)
        self.steps = 0
        movable = problem.lower < problem.upper
        self._gather_names(movable)

        start, self.fixed_gross = problem.held, 0.0
        if len(self.order) < len(movable):
            start = start + np.where(movable, 0.0, problem.lower)
            self.fixed_gross = float(np.abs(start) @ ~movable)
        self.size = max(1.0, float(np.abs(start).sum()))
        self.group_target = self._group_target(problem.by_group(start))
        target = (0.0 if reachable is None else reachable) - problem.loadings @ start
        self._gather_columns(np.concatenate([target, -(problem.risk @ start)]))
        self._regress()

    def _gather_names(self, movable: Mask) -> None:
        problem = self.problem
        order, sizes = _by_group(problem, movable)
        z = problem.z[order]
        impact = None if problem.impact is None else 1.5 * z * problem.impact[order]
        self.order, self.live = order, sizes.nonzero()[0]
        self.names = Names(z, problem.lower[order], problem.upper[order], impact)
        self.groups = Groups(sizes[self.live], z)
        self.held = problem.held[order]
        self.cost = None if problem.cost is None else problem.cost[order]

    def _group_target(self, nets: Vector) -> Vector:
        down, up = self.groups.total(self.names.lower), self.groups.total(self.names.upper)
        least, most = nets.copy(), nets.copy()
        least[self.live] += down
        most[self.live] += up
        return np.minimum(np.maximum((nearest_nets(least, most) - nets)[self.live], down), up)

    def _gather_columns(self, target: Vector) -> None:
        problem, z = self.problem, self.names.z
        dense, risks = len(problem.loadings), len(problem.risk)
        rows = np.empty((dense + risks + 2, len(z)))
        columns = rows[:-2]
        problem.loadings.take(self.order, axis=1, out=columns[:dense], mode="clip")
        problem.risk.take(self.order, axis=1, out=columns[dense:], mode="clip")
        products, sums = moments(columns, z, self.groups)
        self.means = sums / self.groups.z
        for row, means in zip(columns, self.means, strict=True):
            row -= self.groups.spread(means)
        target -= self.means @ self.group_target

        whiten, null = _orthonormal_basis(
            columns[:dense], problem.scale, z, products - self.means @ sums.T, products.diagonal()
        )
        self.rank = len(whiten)
        self.in_reach = not np.count_nonzero(np.abs(null @ target[:dense]) > 10 * NULL)
        self.basis, self.ridge, scale = whiten, np.zeros(self.rank + risks), problem.scale
        if risks:
            self.ridge[self.rank :] = 1 / (1 + np.einsum("kn,n,kn->k", columns[dense:], z, columns[dense:]))
            self.basis = np.zeros((self.rank + risks, dense + risks))
            self.basis[: self.rank, :dense] = whiten
            self.basis[self.rank :, dense:] = np.diag(np.sqrt(self.ridge[self.rank :]))
            scale = np.concatenate([scale, row_scale(problem.risk)])
        self.tolerance = SETTLED * np.sqrt(self.basis**2 @ scale**2)
        self.target = self.basis @ target

        self.rows = rows[: len(self.basis) + 2]  # the last two are scratch, for each `Tangent` to fill
        self.columns = self.rows[:-2]
        for part in blocks(len(z), len(columns)):
            self.columns[:, part] = self.basis @ columns[:, part]

    def _regress(self) -> None:
        """Find ε and γ⁰ = 1 / Σ z|ε|. Where little of α is left, its rounding is regressed out in turn."""
        z, columns = self.names.z, self.columns[: self.rank]
        self.residual = self.problem.alpha[self.order]
        self.group_fit, self.fit = np.zeros(len(self.live)), np.zeros(len(self.columns))
        signal = total = float(z @ np.abs(self.residual))
        for _ in range(3):
            means = self.groups.total(z * self.residual) / self.groups.z
            self.residual -= self.groups.spread(means)
            fit = columns @ (z * self.residual)
            self.residual -= fit @ columns
            self.group_fit += means
            self.fit[: self.rank] += fit
            before, signal = signal, float(z @ np.abs(self.residual))
            if signal >= 0.1 * before:
                break
        self.first_gamma = 1 / signal if signal > NO_SIGNAL * total else 0.0

    def solution(self, gamma: float, trades: Vector, group_multipliers: Vector, multipliers: Vector) -> Solution:
        problem = self.problem
        dense = (multipliers + gamma * self.fit) @ self.basis
        stated = np.zeros(len(problem.factors))
        stated[self.live] = group_multipliers + gamma * self.group_fit - dense @ self.means
        stated[problem.group_count :] = dense[: len(problem.loadings)]
        every_trade = problem.lower.copy()
        every_trade[self.order] = trades
        return Solution(gamma, every_trade, stated, dense[len(problem.loadings) :])


def blocks(length: int, width: int) -> Iterator[slice]:
    """Cut `length` into slices that each cover at most BLOCK numbers, at `width` numbers apiece."""
    stride = max(1, BLOCK // max(1, width))
    return (slice(start, start + stride) for start in range(0, length, stride))


def moments(rows: Matrix, weights: Vector, groups: Groups) -> tuple[Matrix, Matrix]:
    """Return Σ weight · row_A · row_B over all names, and Σ weight · row_A over each group.

    These are the blocks of the paper's Q, or of Q̃ where only the free names have weight.
    """
    if rows.size <= BLOCK:
        weighted = rows * weights
        return weighted @ rows.T, groups.total(weighted)
    products = np.zeros((len(rows), len(rows)))
    counted = weights.nonzero()[0]
    for part in blocks(len(counted), len(rows)):
        scaled = rows.take(counted[part], axis=1)
        scaled *= np.sqrt(weights[counted[part]])
        products += scaled @ scaled.T
    if not len(groups.sizes):
        return products, np.zeros((len(rows), 0))
    return products, np.array([groups.total(row * weights) for row in rows])


def _by_group(problem: Problem, movable: Mask) -> tuple[Indices, Indices]:
    """Return the movable names, group by group, and how many each group has."""
    if problem.group is None:
        return movable.nonzero()[0], np.zeros(0, np.intp)
    count = problem.group_count
    group = problem.group.astype(np.min_scalar_type(count))  # NumPy sorts small integers by radix
    group[~movable] = count
    order = group.argsort(kind="stable")
    sizes = np.bincount(group, minlength=count + 1)
    return order[: len(order) - sizes[count]], sizes[:count]


def _orthonormal_basis(
    columns: Matrix, scale: Vector, z: Vector, products: Matrix, sizes: Vector
) -> tuple[Matrix, Matrix]:
    """Return the mixes of the columns that are orthonormal under z, and those that are null.

    Q squares the condition number, so nearly collinear columns go through a QR factorisation instead.
    """
    count = len(scale)
    squares, mixes = np.linalg.eigh(products[:count, :count] / (scale[:, None] * scale))
    floor = NULL * np.sqrt(z.sum())
    if not count or squares[0] > max(1e-7 * (sizes[:count] / scale**2).sum(), floor**2):
        return mixes.T / (np.sqrt(squares)[:, None] * scale), mixes[:0]
    triangle = np.zeros_like(mixes)
    for part in blocks(len(z), len(columns)):
        scaled = (columns[:, part] * np.sqrt(z[part])).T / scale
        triangle[:] = np.linalg.qr(np.vstack([triangle, scaled]), mode="r")
    _, lengths, mixes = np.linalg.svd(triangle)
    real = lengths > floor
    return mixes[real] / np.outer(lengths[real], scale), mixes[~real] / scale
