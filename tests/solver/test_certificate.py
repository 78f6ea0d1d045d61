"""No wrong answer gets past the certificate, and no unfinished iteration returns its guess."""

from dataclasses import replace

import numpy as np
import pytest

from engine.solver import ConvergenceError, Status, bounded_regression, gamma, groups, solve
from tests.solver.books import plain_book

BOOK = plain_book(0, held=False)
TIGHT = BOOK | {key: BOOK[key] / 4 for key in ("lower", "upper")}
STUCK = BOOK | {"current": 0.5 * (BOOK["groups"] == 0)}
TILTED = TIGHT | {"current": BOOK["loadings"][:, 0] / 20}
RISKY = BOOK | {"risk_loadings": np.cos(np.arange(40)), "risk_covariance": 1}


def solving(**changes):
    """A solver that answers another problem than it was asked, and does so correctly."""
    return lambda honest, problem, method: honest(
        replace(problem, **{field: change(getattr(problem, field)) for field, change in changes.items()}), method
    )


def claiming(**changes):
    return lambda honest, problem, method: replace(honest(problem, method), **changes)


def with_gamma_off(honest, problem, method):
    answer = honest(problem, method)
    return replace(answer, solution=replace(answer.solution, gamma=answer.solution.gamma * (1 + 1e-6)))


def ignoring_the_groups(honest, problem, method):
    answer = honest(replace(problem, group=None, group_count=0, factors=problem.factors[4:]), method)
    return replace(
        answer, solution=replace(answer.solution, multipliers=np.append(np.zeros(4), answer.solution.multipliers))
    )


LIES = {
    "another alpha": (BOOK, solving(alpha=lambda alpha: alpha + 1e-6 * np.cos(np.arange(40)))),
    "wider bounds": (BOOK, solving(upper=lambda upper: upper + 1e-8)),
    "narrower bounds": (BOOK, solving(lower=lambda lower: lower + 1e-8)),
    "costs left out": (BOOK | {"cost": 1e-5}, solving(cost=lambda cost: None)),
    "impact left out": (BOOK | {"impact": 1e-5}, solving(impact=lambda impact: None)),
    "half the factor risk": (RISKY, solving(risk=lambda risk: risk / 2)),
    "groups left out": (BOOK, ignoring_the_groups),
    "a stuck group brought in too slowly": (STUCK, solving(lower=lambda lower: 0.99 * lower)),
    "a stuck factor with no proof": (TILTED, claiming(barrier=None)),
    "another gamma": (BOOK, with_gamma_off),
    "a gross of 1 that is not there": (TIGHT, claiming(status=Status.OPTIMAL)),
    "the wrong side of 1": (TIGHT, claiming(status=Status.ABOVE_TARGET)),
}


@pytest.mark.parametrize("lie", LIES)
def test_a_wrong_answer_raises(lie, monkeypatch):
    book, liar = LIES[lie]
    assert bounded_regression(**book).certificate < 1e-11
    honest = solve.solve
    monkeypatch.setattr(solve, "solve", lambda problem, method: liar(honest, problem, method))
    with pytest.raises(ConvergenceError, match="misses its certificate"):
        bounded_regression(**book)


def test_stopping_at_the_wrong_share_of_the_limit_raises(monkeypatch):
    monkeypatch.setattr(gamma, "MARGIN", 0.011)
    with pytest.raises(ConvergenceError, match="misses its certificate"):
        bounded_regression(**TIGHT)


def test_an_iteration_that_runs_out_of_steps_raises(monkeypatch):
    monkeypatch.setattr(groups, "MOST_PASSES", 1)
    with pytest.raises(ConvergenceError, match="did not settle"):
        bounded_regression(**BOOK)
