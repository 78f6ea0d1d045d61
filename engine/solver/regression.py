"""The unbounded regression, and the well-scaled form of the problem that it leaves for the iteration.

Fixed names drop out, and the others are sorted by group. The dense columns are demeaned within groups and
made orthonormal under z, which also removes the collinear ones. α gives way to its residual ε. None of this
changes the weights, and `solution` turns the multipliers back into the caller's terms.
"""

from collections.abc import Iterator

import numpy as np

from engine.solver.groups import Groups
from engine.solver.names import Names
from engine.solver.problem import Indices, Mask, Matrix, Problem, Solution, Vector

NULL = 1e-11
"""A mix of the scaled columns is null when its root mean square is no larger than this."""

NO_SIGNAL = 1e-12
"""α has no signal when Σ z|ε| is no more than this share of Σ z|α|."""

SETTLED = 2e-14
"""How near its target a scaled exposure must be."""

BLOCK = 1 << 19
"""The most numbers in a temporary copy of part of the loadings."""


class Regression:
    """The problem over the names that can move, with the exposures to aim at in place of 0.

    The trades must satisfy `groups.total(x) = group_target` and `columns @ x = target + ridge · v`, where
    `ridge` is 0 for a neutral column and positive for a risk factor, whose multiplier is its exposure.
    """

    def __init__(self, problem: Problem, exposures: Vector, *, known_feasible: bool = False) -> None:
        self.problem = problem
        self.known_feasible = known_feasible or not len(problem.loadings)
        self.steps = 0
        movable = problem.lower < problem.upper
        self.order, sizes = _by_group(problem, movable)
        self.live = sizes.nonzero()[0]
        self.groups = Groups(sizes[self.live])
        self._gather_names()

        start = problem.held
        if len(self.order) < len(movable):
            start = start + np.where(movable, 0.0, problem.lower)
        self.fixed_gross = float(np.abs(start[~movable]).sum())
        self.size = max(1.0, float(np.abs(start).sum()))
        missing = exposures - problem.exposures(start)
        least, most = self.groups.total(self.names.lower), self.groups.total(self.names.upper)
        self.group_target = np.minimum(np.maximum(missing[self.live], least), most)
        self._gather_columns(np.concatenate([missing[problem.group_count :], -(problem.risk @ start)]))
        self._regress()

    def _gather_names(self) -> None:
        problem, order = self.problem, self.order
        z = problem.z.take(order)
        impact = None if problem.impact is None else 1.5 * z * problem.impact.take(order)
        self.names = Names(z, problem.lower.take(order), problem.upper.take(order), impact)
        self.held = problem.held.take(order)
        self.cost = None if problem.cost is None else problem.cost.take(order)
        self.group_z = self.groups.total(z)

    def _gather_columns(self, target: Vector) -> None:
        problem, z = self.problem, self.names.z
        dense, risks = len(problem.loadings), len(problem.risk)
        rows = np.empty((dense + risks + 2, len(z)))
        columns = rows[:-2]
        problem.loadings.take(self.order, axis=1, out=columns[:dense], mode="clip")
        problem.risk.take(self.order, axis=1, out=columns[dense:], mode="clip")
        self.means = np.empty((len(columns), len(self.live)))
        for part in blocks(len(columns), len(z)):
            self.means[part] = self.groups.total(columns[part] * z) / self.group_z
            columns[part] -= self.groups.spread(self.means[part])
        target -= self.means @ self.group_target

        whiten, null = _orthonormal_basis(columns[:dense], problem.scale, z)
        self.rank = len(whiten)
        self.in_reach = bool(np.abs(null @ target[:dense]).max(initial=0) <= 10 * NULL)
        self.basis = np.zeros((self.rank + risks, dense + risks))
        self.basis[: self.rank, :dense] = whiten
        self.ridge = np.zeros(len(self.basis))
        scale = problem.scale
        if risks:
            self.ridge[self.rank :] = 1 / (1 + np.einsum("kn,n,kn->k", columns[dense:], z, columns[dense:]))
            self.basis[self.rank :, dense:] = np.diag(np.sqrt(self.ridge[self.rank :]))
            scale = np.concatenate([scale, np.abs(problem.risk).max(axis=1, initial=0)])
        self.tolerance = SETTLED * np.sqrt(self.basis**2 @ scale**2)
        self.target = self.basis @ target

        self.rows = rows[: len(self.basis) + 2]  # the last two are scratch, for each `Tangent` to fill
        self.columns = self.rows[:-2]
        for part in blocks(len(z), len(columns)):
            self.columns[:, part] = self.basis @ columns[:, part]

    def _regress(self) -> None:
        """Find ε and γ⁰ = 1 / Σ z|ε|. Where little of α is left, its rounding is regressed out in turn."""
        z, columns = self.names.z, self.columns[: self.rank]
        self.residual = self.problem.alpha.take(self.order)
        self.group_fit, self.fit = np.zeros(len(self.live)), np.zeros(len(self.columns))
        signal = total = float(z @ np.abs(self.residual))
        for _ in range(3):
            means = self.groups.total(z * self.residual) / self.group_z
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


def gram(rows: Matrix, weights: Vector) -> Matrix:
    """Σ weight · row_A · row_B over the names: the paper's Q, or Q̃ where only free names have weight."""
    total = np.zeros((len(rows), len(rows)))
    for part in blocks(len(weights), len(rows)):
        scaled = rows[:, part] * np.sqrt(weights[part])
        total += scaled @ scaled.T
    return total


def _by_group(problem: Problem, movable: Mask) -> tuple[Indices, Indices]:
    """Return the movable names, group by group, and how many each group has."""
    chosen = movable.nonzero()[0]
    if problem.group is None:
        return chosen, np.zeros(0, np.intp)
    group = problem.group.take(chosen)
    order = group.astype(np.min_scalar_type(problem.group_count)).argsort(kind="stable")
    return chosen.take(order), np.bincount(group, minlength=problem.group_count)


def _orthonormal_basis(columns: Matrix, scale: Vector, z: Vector) -> tuple[Matrix, Matrix]:
    """Return the mixes of the columns that are orthonormal under z, and those that are null.

    Q squares the condition number, so nearly collinear columns go through a QR factorisation instead.
    """
    squares, mixes = np.linalg.eigh(gram(columns, z) / np.outer(scale, scale))
    floor = NULL * np.sqrt(z.sum())
    if not len(squares) or squares[0] > max(1e-6 * squares[-1], floor**2):
        return mixes.T / np.outer(np.sqrt(squares), scale), mixes[:0]
    triangle = np.zeros_like(mixes)
    for part in blocks(len(z), len(columns)):
        scaled = (columns[:, part] * np.sqrt(z[part])).T / scale
        triangle[:] = np.linalg.qr(np.vstack([triangle, scaled]), mode="r")
    _, lengths, mixes = np.linalg.svd(triangle)
    real = lengths > floor
    return mixes[real] / np.outer(lengths[real], scale), mixes[~real] / scale
