"""What the caller gets back: the certified answer, labelled, with any conflict put into words."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from engine.errors import some
from engine.solver.certificate import certify
from engine.solver.problem import TOLERANCE, Answer, ConvergenceError, Mask, Problem, Status, Vector


@dataclass(frozen=True, eq=False)
class Result:
    """A solved problem. The vectors are read-only arrays, or Series where `alpha` was one."""

    weights: Vector
    """w, as shares of the investment."""
    trades: Vector
    """x = w − h. A trade on a bound equals it exactly, and one that costs hold back is exactly 0."""
    gamma: float
    """γ, the scale on α."""
    status: Status
    """Equal to "optimal" where gross is 1, and otherwise to "below_target" or "above_target"."""
    neutral: bool
    """Whether the net and every exposure are within 1e-9 of 0, with dense columns scaled to at most 1."""
    gross: float
    """Σ|w|."""
    exposures: Vector
    """Λᵀw, in the order of `factors` and the caller's units."""
    multipliers: Vector
    """v, in the same order. A free name without costs or factor risk has w = z (γα − Λv)."""
    factors: tuple[Hashable, ...]
    """The groups' labels in ascending order (or "intercept"), then those of the dense columns."""
    at_lower: Mask
    """J⁻: the names whose trade is at its lower bound."""
    at_upper: Mask
    """J⁺. A fixed name is in both."""
    has_signal: bool
    """False where the loadings explain all of α over the names that can move. γ is then 0."""
    iterations: int
    """How many linear systems were solved."""
    warnings: tuple[str, ...]
    """A sentence for each conflict among the limits."""
    certificate: float
    """The largest violation of the bounds, of optimality, and of the claims on neutrality and gross."""


def certified_result(problem: Problem, answer: Answer) -> Result:
    solution = answer.solution
    weights = problem.held + solution.trades
    exposures = problem.exposures(weights)
    gross = float(np.abs(weights).sum())
    certificate = certify(problem, answer, weights, exposures)
    if not certificate <= TOLERANCE * max(1.0, gross):
        raise ConvergenceError(f"The answer misses its certificate by {certificate:.1e}.")
    conflicts = _neutrality_warnings(problem, exposures)
    result = Result(
        weights=weights,
        trades=solution.trades,
        gamma=float(solution.gamma),
        status=answer.status,
        neutral=not conflicts,
        gross=gross,
        exposures=exposures,
        multipliers=solution.multipliers,
        factors=problem.factors,
        at_lower=solution.trades == problem.lower,
        at_upper=solution.trades == problem.upper,
        has_signal=answer.first_gamma > 0,
        iterations=answer.iterations,
        warnings=(*conflicts, *_gross_warnings(problem, answer, gross)),
        certificate=certificate,
    )
    for field in BY_NAME + BY_FACTOR:
        getattr(result, field).setflags(write=False)
    return result


BY_NAME = ("weights", "trades", "at_lower", "at_upper")
BY_FACTOR = ("exposures", "multipliers")


class _Labelled(Result):
    """pandas lets `w *= 2` swap a Series' read-only values for new ones, so each reader gets a Series of its own."""

    def __getattribute__(self, name: str) -> Any:
        value = super().__getattribute__(name)
        if name in BY_NAME + BY_FACTOR:
            return type(value)(value.to_numpy(), value.index.view(), name=name, copy=False)
        return value


def labelled(result: Result, names: Any) -> Result:
    import pandas as pd  # the caller passed a Series, so it is loaded already

    factors = pd.Index(result.factors, tupleize_cols=False)
    series: dict[str, Any] = {
        field: pd.Series(getattr(result, field), index, name=field, copy=False)
        for fields, index in ((BY_NAME, names), (BY_FACTOR, factors))
        for field in fields
    }
    return _Labelled(**vars(result) | series)


def _neutrality_warnings(problem: Problem, exposures: Vector) -> list[str]:
    count = problem.group_count
    groups, dense = exposures[:count], exposures[count:]
    warnings = []
    if abs(net := groups.sum()) > TOLERANCE:
        warnings.append(f"The bounds allow no dollar-neutral book: the net is {net:+.3g}.")
    if count > 1 and (listed := _largest_first(problem.factors[:count], groups, 1.0)):
        warnings.append(f"The bounds do not allow every group to be neutral. The nets are: {listed}.")
    if listed := _largest_first(problem.factors[count:], dense, problem.scale):
        warnings.append(
            f"The bounds do not allow every factor to be neutral. The exposures are: {listed}. "
            "Coming that near takes nearly every name to a bound, so alpha has little or no say."
        )
    return warnings


def _largest_first(labels: Sequence[Hashable], exposures: Vector, scale: Vector | float) -> str:
    sizes = np.abs(exposures) / scale
    if not (off := np.count_nonzero(sizes > TOLERANCE)):
        return ""
    return some(f"{labels[i]} {exposures[i]:+.3g}" for i in np.argsort(-sizes, kind="stable")[:off])


def _gross_warnings(problem: Problem, answer: Answer, gross: float) -> list[str]:
    if not answer.first_gamma:
        return [
            "Alpha has no signal beyond the loadings among the names that can move, so the book is as near "
            f"flat as the bounds allow: gross is {gross:.4g}."
        ]
    if answer.limit is None:
        return []
    reach = np.abs(problem.held + answer.limit.trades).sum()
    if answer.status == Status.ABOVE_TARGET:
        return [f"Gross is {gross:.4g}, over the target of 1: the bounds let it come down only to {reach:.4g}."]
    cause = "bounds" if problem.cost is None and problem.impact is None else "bounds and costs"
    return [f"Gross is {gross:.4g}, under the target of 1: the {cause} put only {reach:.4g} in reach."]
