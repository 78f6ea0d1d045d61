"""Checks an answer against the definition of the problem, with none of the code that found it."""

import numpy as np

from engine.solver.problem import TOLERANCE, Answer, Problem, Solution, Status, Vector, row_scale

ROUNDING = 1e-13
"""γα − Λv is known only to this share of the terms that cancel in it."""


def certify(problem: Problem, answer: Answer, weights: Vector, exposures: Vector) -> float:
    """Return the largest violation of the bounds, of optimality, and of the claims on neutrality and gross."""
    violations = [
        _optimality(problem, answer.solution),
        _neutrality(problem, answer.solution.trades, exposures, answer.barrier),
        _gross(problem, answer, float(np.abs(weights).sum())),
    ]
    if (limit := answer.limit) is not None:
        at_limit = problem.exposures(problem.held + limit.trades)
        violations += [_optimality(problem, limit), _neutrality(problem, limit.trades, at_limit, answer.barrier)]
    return float(np.maximum.reduce(violations))


def _largest(values: Vector) -> float:
    return float(np.maximum.reduce(np.abs(values), initial=0))


def _best_trades(problem: Problem, gamma: float, pull: Vector) -> Vector:
    """clip(soft(z · pull − h, γzL), x⁻, x⁺), and with impact the root of its quadratic in √|x|."""
    trades = problem.z * pull - problem.held
    if problem.cost is not None:
        trades = np.sign(trades) * np.maximum(np.abs(trades) - gamma * problem.z * problem.cost, 0)
    if problem.impact is not None:
        linear = 1.5 * gamma * problem.z * problem.impact
        divisor = linear + np.sqrt(linear**2 + 4 * np.abs(trades))
        trades = np.sign(trades) * (2 * trades / np.where(divisor, divisor, 1.0)) ** 2
    return np.minimum(np.maximum(trades, problem.lower), problem.upper)


def _optimality(problem: Problem, solution: Solution) -> float:
    """How far the trades are from those that γ and v call for, which are also inside the bounds."""
    gamma, trades = solution.gamma, solution.trades
    pull = gamma * problem.alpha - problem.charge(solution.multipliers)
    risk_error = 0.0
    if len(problem.risk):
        pull -= solution.risk_exposures @ problem.risk
        error = problem.risk @ (problem.held + trades) - solution.risk_exposures
        risk_error = _largest(error / row_scale(problem.risk))
    trade_error = _largest(trades - _best_trades(problem, gamma, pull))
    if trade_error > 1e-3 * TOLERANCE:
        doubt = ROUNDING * _cancelling(problem, solution)
        least, most = _best_trades(problem, gamma, pull - doubt), _best_trades(problem, gamma, pull + doubt)
        trade_error = _largest(trades - np.clip(trades, least, most))
    return float(np.maximum(trade_error, risk_error))


def _cancelling(problem: Problem, solution: Solution) -> Vector:
    """|γα| + |Λ||v|, with α and each column at their largest. Multipliers that ran away earn no excuse."""
    count, sizes = problem.group_count, np.abs(solution.multipliers)
    signal = solution.gamma * _largest(problem.alpha)
    dense = sizes[count:] @ problem.scale + np.abs(solution.risk_exposures) @ row_scale(problem.risk)
    terms: Vector = signal + dense + (0 if problem.group is None else sizes[problem.group])
    costs = solution.gamma * sum(_largest(cost) for cost in (problem.cost, problem.impact) if cost is not None)
    return np.minimum(terms, 1e8 * (signal + costs + 1 / float(problem.z.min())))


def _neutrality(problem: Problem, trades: Vector, exposures: Vector, barrier: Vector | None) -> float:
    """The largest scaled exposure, or for a book that is not neutral, how much nearer it could have come."""
    groups, dense = exposures[: problem.group_count], exposures[problem.group_count :] / problem.scale
    group_error, dense_error = max(_largest(groups), abs(float(groups.sum()))), _largest(dense)
    if group_error > 1e-3 * TOLERANCE:
        group_error = _group_error(problem, trades, groups)
    if barrier is not None and dense_error > 1e-3 * TOLERANCE:
        # The sum of squares is least if every name is on the bound that its gradient pushes it to.
        gradient = problem.charge(barrier) / dense_error
        slack = trades - np.clip(trades - gradient, problem.lower, problem.upper)
        mismatch = dense - barrier[problem.group_count :] * problem.scale
        dense_error = min(dense_error, max(_largest(slack), _largest(mismatch)))
    return max(group_error, dense_error)


def _group_error(problem: Problem, trades: Vector, exposures: Vector) -> float:
    """How much could still be taken off the net, or be moved from a higher group to a lower one."""
    can_fall, can_rise = problem.by_group(trades - problem.lower), problem.by_group(problem.upper - trades)
    net = float(exposures.sum())
    net_error = min(abs(net), float((can_fall if net > 0 else can_rise).sum()))
    highest = exposures[can_fall > 1e-3 * TOLERANCE].max(initial=-np.inf)
    lowest = exposures[can_rise > 1e-3 * TOLERANCE].min(initial=np.inf)
    return max(net_error, float(highest - lowest))


def _gross(problem: Problem, answer: Answer, gross: float) -> float:
    """The distance of gross from what the status says that it is."""
    if answer.status == Status.OPTIMAL:
        return abs(gross - 1)
    side, share = (1, 0.99) if answer.status == Status.BELOW_TARGET else (-1, 1.01)
    if answer.limit is None:
        return max(0.0, side * (gross - 1))
    limit = float(np.abs(problem.held + answer.limit.trades).sum())
    short = side * (share * limit - gross)
    from_level = short if answer.solution.gamma == answer.first_gamma else abs(short)
    return max(0.0, side * (gross - 1), side * (limit - 1), from_level)
