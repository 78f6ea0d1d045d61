"""General QP solvers on the solver's problem, each set up once and then reused inside a secant search on γ."""

from collections.abc import Callable
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import osqp
import piqp
import scipy.sparse as sparse

ACCURACY = 1e-9
"""How near 1 the search brings gross."""


@dataclass
class Program:
    """minimise ½ uᵀPu − g · signal·u, such that Au = 0 and low ≤ u ≤ high, where u = N w and g = γ / γ⁰.

    The peers get numbers near 1, centred columns and the residual ε in place of α, all outside their time.
    """

    curvature: sparse.csc_matrix
    signal: np.ndarray
    neutral: sparse.csc_matrix
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(cls, problem: dict, unbounded: np.ndarray) -> "Program":
        z, size = problem["regression_weights"], len(unbounded)
        _, group = np.unique(problem["groups"], return_inverse=True)
        members = sparse.csc_matrix((np.ones(size), (group, np.arange(size))))
        styles = (problem["loadings"] - problem["loadings"].mean(axis=0)) / problem["loadings"].std(axis=0)
        variance, held = np.median(z) / z, problem.get("current", 0.0)
        return cls(
            sparse.diags(variance, format="csc"),
            size * variance * unbounded,
            sparse.vstack([members, styles.T], format="csc"),
            size * (held + problem["lower"]),
            size * (held + problem["upper"]),
        )


def secant(weights_at: Callable[[float], np.ndarray]) -> np.ndarray:
    """Start from γ⁰, take the paper's step γ / Σ|w|, and go on by secants."""
    gamma, earlier = 1.0, (0.0, 0.0)
    for _ in range(40):
        weights = weights_at(gamma)
        gross = np.abs(weights).sum()
        if abs(gross - 1) <= ACCURACY:
            return weights
        gamma, earlier = gamma + (1 - gross) * (gamma - earlier[0]) / (gross - earlier[1]), (gamma, gross)
    raise RuntimeError("A peer's search for γ did not end.")


def by_piqp(program: Program) -> np.ndarray:
    solver = piqp.SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_rel = 1e-9
    zeros = np.zeros(program.neutral.shape[0])
    solver.setup(program.curvature, -program.signal, program.neutral, zeros, x_l=program.low, x_u=program.high)

    def weights_at(gamma: float) -> np.ndarray:
        solver.update(c=-gamma * program.signal)
        solver.solve()
        return solver.result.x / len(program.signal)

    return secant(weights_at)


def by_osqp(program: Program) -> np.ndarray:
    size, zeros = len(program.signal), np.zeros(program.neutral.shape[0])
    solver = osqp.OSQP()
    solver.setup(
        program.curvature,
        -program.signal,
        sparse.vstack([program.neutral, sparse.identity(size)], format="csc"),
        np.concatenate([zeros, program.low]),
        np.concatenate([zeros, program.high]),
        eps_abs=1e-8,
        eps_rel=1e-8,
        max_iter=100_000,
        warm_starting=True,
        verbose=False,
    )

    def weights_at(gamma: float) -> np.ndarray:
        solver.update(q=-gamma * program.signal)
        return solver.solve(raise_error=True).x / size

    return secant(weights_at)


def by_cvxpy(program: Program) -> np.ndarray:
    size = len(program.signal)
    book, scale = cp.Variable(size), cp.Parameter()
    risk = program.curvature.diagonal() @ cp.square(book) / 2
    limits = [program.neutral @ book == 0, book >= program.low, book <= program.high]
    model = cp.Problem(cp.Minimize(risk - scale * (program.signal @ book)), limits)

    def weights_at(gamma: float) -> np.ndarray:
        scale.value = gamma
        model.solve(solver=cp.CLARABEL)
        return book.value / size

    return secant(weights_at)
