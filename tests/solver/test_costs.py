"""Linear costs, impact and factor risk, beside CVXPY and worked by hand."""

import cvxpy as cp
import numpy as np
import pytest

from engine.solver import bounded_regression
from tests.solver.books import plain_book

RNG = np.random.default_rng(7)
ROOT = RNG.normal(size=(3, 3))
COST = {"cost": RNG.uniform(0, 0.6, 40)}
IMPACT = {"impact": RNG.uniform(0, 3, 40)}
RISK = {"risk_loadings": RNG.normal(size=(40, 3)), "risk_covariance": 0.1 * ROOT @ ROOT.T}
TERMS = {
    "cost": COST,
    "impact": IMPACT,
    "cost and impact as numbers": {"cost": 0.2, "impact": 1.0},
    "risk": RISK,
    "singular risk": RISK | {"risk_covariance": np.outer(ROOT[0], ROOT[0])},
    "all together": COST | IMPACT | RISK,
}


def by_cvxpy(book, gamma):
    """The weights are scaled by N, to be near 1."""
    size = len(book["alpha"])
    scaled = cp.Variable(size)
    weights = scaled / size
    trades = weights - book["current"]
    loss = cp.square(scaled) @ (0.5 / book["regression_weights"]) - size**2 * gamma * book["alpha"] @ weights
    for term, power in (("cost", 1), ("impact", 1.5)):
        if term in book:
            loss += size ** (2 - power) * gamma * cp.sum(cp.multiply(book[term], cp.abs(size * trades) ** power))
    if "risk_loadings" in book:
        loss += cp.quad_form(scaled @ book["risk_loadings"], cp.psd_wrap(book["risk_covariance"])) / 2
    neutral = np.column_stack([book["groups"][:, None] == np.unique(book["groups"]), book["loadings"]])
    limits = [scaled @ neutral == 0, size * trades >= size * book["lower"], size * trades <= size * book["upper"]]
    cp.Problem(cp.Minimize(loss), limits).solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11)
    return weights.value


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")  # Clarabel gets fewer digits on a power cone
@pytest.mark.parametrize("held", [True, False], ids=["rebalancing", "establishing"])
@pytest.mark.parametrize("terms", TERMS)
def test_weights_agree_with_cvxpy(terms, held):
    for seed in range(2):
        plain = plain_book(seed, held=held)
        result = bounded_regression(**plain, **TERMS[terms])
        theirs = by_cvxpy(plain | TERMS[terms], result.gamma)
        assert result.weights == pytest.approx(theirs, abs=1e-6 if "impact" in TERMS[terms] else 1e-9)
        assert np.abs(theirs).sum() == pytest.approx(1, abs=1e-6)
        assert np.abs(result.weights - bounded_regression(**plain).weights).max() > 1e-4


def test_a_linear_cost_comes_off_the_size_of_each_alpha():
    result = bounded_regression([3, 2, 0.5, -0.5, -2, -3], cost=1)
    assert result.weights == pytest.approx(np.array([2, 1, 0, 0, -1, -2]) / 6, abs=1e-14)
    assert result.trades[2:4].tolist() == [0, 0]


def test_impact_gives_the_root_of_the_quadratic():
    """At γ = 1 and M = 2/3, w + √w = α: .64 + .8 and .36 + .6."""
    result = bounded_regression([1.44, -0.96], intercept=False, impact=2 / 3)
    assert result.weights == pytest.approx([0.64, -0.36], abs=1e-12)
    assert result.gamma == pytest.approx(1)


def test_costs_over_every_alpha_leave_the_book_flat_and_are_named_as_the_cause():
    result = bounded_regression([3, 1, -1, -3], cost=5)
    assert not result.weights.any()
    assert result.status == "below_target"
    assert "bounds and costs" in result.warnings[0]


def test_factor_risk_without_bounds_gives_the_mean_variance_weights():
    book = plain_book(0)
    z, loadings = book["regression_weights"], RISK["risk_loadings"]
    expected = np.linalg.solve(np.diag(1 / z) + loadings @ RISK["risk_covariance"] @ loadings.T, book["alpha"])
    result = bounded_regression(book["alpha"], regression_weights=z, intercept=False, **RISK)
    assert result.weights == pytest.approx(expected / np.abs(expected).sum(), abs=1e-13)


def test_factor_risk_tends_to_neutrality_as_its_covariance_grows():
    book = plain_book(1)
    neutral = bounded_regression(**book)
    risky = bounded_regression(
        **book | {"loadings": None}, risk_loadings=book["loadings"], risk_covariance=1e8 * np.eye(2)
    )
    assert risky.weights == pytest.approx(neutral.weights, abs=1e-8)
