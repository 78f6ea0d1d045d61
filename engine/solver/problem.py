"""The problem as the caller stated it, and what a solution to it consists of.

minimise   Σ w² / 2z + ½ |Bᵀw|² − γ (α·w − Σ L|x| − Σ M|x|^1.5)
such that  Λᵀw = 0,  x⁻ ≤ x ≤ x⁺,  x = w − h,  with γ chosen so that Σ|w| = 1
"""

from collections.abc import Hashable
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from engine.errors import RebalanceError

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

TOLERANCE = 1e-9
"""How near 0 an exposure must be to count as neutral, and how large a certificate may be."""


class ConvergenceError(RebalanceError):
    """The iteration did not reach an answer that passes the certificate, so there is no result."""


class Status(StrEnum):
    """Whether a gross of 1 is in reach, and if not, on which side the book ends."""

    OPTIMAL = "optimal"
    BELOW_TARGET = "below_target"
    ABOVE_TARGET = "above_target"


@dataclass(frozen=True, slots=True)
class Problem:
    """Checked arrays in the caller's order and units. A matrix has a row for each factor."""

    alpha: Vector  # α
    z: Vector  # the regression weights
    held: Vector  # h
    lower: Vector  # x⁻
    upper: Vector  # x⁺
    cost: Vector | None  # L
    impact: Vector | None  # M
    group: Indices | None  # each name's group, counted from 0. The intercept is one group of all.
    group_count: int
    loadings: Matrix  # the dense columns of Λ
    scale: Vector  # their `row_scale`
    risk: Matrix  # B, where BBᵀ = ΩΦΩᵀ
    factors: tuple[Hashable, ...]  # labels: the groups, then the dense columns

    def by_group(self, values: Vector) -> Vector:
        if self.group is None:
            return np.zeros(0)
        return np.bincount(self.group, values, self.group_count).astype(float, copy=False)

    def exposures(self, weights: Vector) -> Vector:
        """Λᵀw."""
        return np.concatenate([self.by_group(weights), self.loadings @ weights])

    def charge(self, multipliers: Vector) -> Vector:
        """Λv: what neutrality takes out of each name's γα."""
        dense = multipliers[self.group_count :] @ self.loadings
        return dense if self.group is None else dense + multipliers[self.group]


@dataclass(frozen=True, slots=True)
class Solution:
    """The optimum at one γ, with the multipliers that prove it."""

    gamma: float
    trades: Vector
    multipliers: Vector  # v
    risk_exposures: Vector  # Bᵀw


@dataclass(frozen=True, slots=True)
class Answer:
    """Everything that the solver claims, and the evidence that the certificate needs to check it."""

    solution: Solution
    status: Status
    first_gamma: float  # γ⁰, or 0 where α has no signal
    limit: Solution | None  # the far end of a search that did not find a gross of 1
    barrier: Vector | None  # multipliers of the least-squares problem, where a dense column is out of reach
    iterations: int


def row_scale(rows: Matrix) -> Vector:
    """The largest size in each row, or 1 where the row is null. Exposures are judged on this scale."""
    scale: Vector = np.maximum(rows.max(axis=1, initial=0), -rows.min(axis=1, initial=0))
    scale[scale == 0] = 1
    return scale
