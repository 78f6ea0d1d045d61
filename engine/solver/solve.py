"""The public function, and the order in which the solver's parts are called."""

from collections.abc import Callable, Hashable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from engine.errors import InputError
from engine.solver.arguments import Gate
from engine.solver.gamma import Found, find_gamma
from engine.solver.neutrality import nearest_exposures
from engine.solver.problem import Answer, ConvergenceError, Problem, Solution
from engine.solver.regression import Regression
from engine.solver.result import Result, certified_result, labelled
from engine.solver.stepwise import find_gamma_stepwise

Method = Callable[[Regression, float], Found]
METHODS: dict[str, Method] = {"newton": find_gamma, "stepwise": find_gamma_stepwise}

DUST = 1e-14
"""A trade this near to a bound, to no trade, or to closing the position is that, but for rounding."""


def bounded_regression(
    alpha: ArrayLike,
    *,
    regression_weights: ArrayLike | None = None,
    groups: Iterable[Hashable] | None = None,
    loadings: ArrayLike | None = None,
    intercept: bool = True,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    current: ArrayLike | None = None,
    cost: ArrayLike | None = None,
    impact: ArrayLike | None = None,
    risk_loadings: ArrayLike | None = None,
    risk_covariance: ArrayLike | None = None,
    method: str = "newton",
) -> Result:
    """Turn expected returns into neutral, bounded weights with a gross of 1.

        minimise   Σ w² / 2z + ½ (Ωᵀw)ᵀ Φ (Ωᵀw) − γ (α·w − Σ L|x| − Σ M|x|^1.5)
        such that  Λᵀw = 0,  x⁻ ≤ x ≤ x⁺,  x = w − h,  with γ chosen so that Σ|w| = 1

    Bounds are never broken. Where they rule out neutrality or a gross of 1, the result comes as near as
    they allow, and says so in `neutral`, `status` and `warnings`. Where `alpha` is a Series, the other
    pandas arguments are aligned on its labels, and vectors come back as Series.

    Args:
        alpha: α, an expected return for each of N names.
        regression_weights: z, usually inverse variances. All 1 by default.
        groups: N labels of any type. Each group is neutral.
        loadings: N × K dense columns of Λ. Each is neutral.
        intercept: whether the book is dollar neutral. Groups imply it.
        lower: x⁻, the least trade: a number or N. None by default.
        upper: x⁺, likewise.
        current: h, the weights held. Flat by default, so that the bounds are on the weights.
        cost: L, the cost of a unit traded, in the units of α: a number or N.
        impact: M, likewise.
        risk_loadings: Ω, N × F. These exposures are penalised, not forbidden.
        risk_covariance: Φ, F × F, which may be singular.
        method: "newton", or "stepwise" for the paper's own procedure, which takes no costs or factor risk.

    Raises:
        InputError: a `ValueError` that names the argument at fault and the first few names.
        ConvergenceError: no answer passed the certificate. A guess is never returned.
    """
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(f'method must be "newton" or "stepwise", but it is {method!r}.')
    gate = Gate(alpha)
    problem = gate.problem(
        regression_weights=regression_weights,
        groups=groups,
        loadings=loadings,
        intercept=intercept,
        lower=lower,
        upper=upper,
        current=current,
        cost=cost,
        impact=impact,
        risk_loadings=risk_loadings,
        risk_covariance=risk_covariance,
    )
    result = certified_result(problem, solve(problem, METHODS[method]))
    return result if gate.labels is None else labelled(result, gate.labels)


def solve(problem: Problem, method: Method) -> Answer:
    """Aim for neutral dense columns. If that fails, find how near they can come, and aim for that."""
    regression = Regression(problem)
    first_gamma = regression.first_gamma
    if regression.in_reach:
        try:
            found = method(regression, first_gamma)
        except ConvergenceError:
            if not len(problem.loadings):
                raise
        else:
            solution = _without_dust(problem, found.solution)
            return Answer(solution, found.status, first_gamma, found.limit, None, regression.steps)

    nearest = nearest_exposures(problem)
    second = Regression(nearest.problem, nearest.exposures)
    found = method(second, first_gamma)
    solution = nearest.release(_without_dust(problem, found.solution))
    limit = None if found.limit is None else nearest.release(found.limit)
    steps = regression.steps + nearest.steps + second.steps
    return Answer(solution, found.status, first_gamma, limit, nearest.barrier, steps)


def _without_dust(problem: Problem, solution: Solution) -> Solution:
    trades = solution.trades
    for exact in (-problem.held, 0.0, problem.lower, problem.upper):
        near = np.abs(trades - exact) <= DUST
        if np.count_nonzero(near) > np.count_nonzero(trades == exact):
            np.copyto(trades, exact, where=near)
    return solution
