"""Changes to the problem that must leave the book as it is."""

import numpy as np
import pytest

from engine.solver import bounded_regression
from tests.solver.books import plain_book

ORDER = np.random.default_rng(0).permutation(40)
CHANGES = {
    "alpha and costs scaled down": lambda book: {key: 1e-12 * book[key] for key in ("alpha", "cost", "impact")},
    "alpha and costs scaled up": lambda book: {key: 1e9 * book[key] for key in ("alpha", "cost", "impact")},
    "z scaled": lambda book: {"regression_weights": 1e7 * book["regression_weights"]},
    "a column added to alpha": lambda book: {"alpha": book["alpha"] + 100 * book["loadings"][:, 0]},
    "a group's alphas all raised": lambda book: {"alpha": book["alpha"] + 100 * (book["groups"] == 1)},
    "columns rescaled and mixed": lambda book: {"loadings": book["loadings"] @ [[1e6, 1e-6], [0, 1e-6]]},
    "a column repeated": lambda book: {"loadings": book["loadings"][:, [0, 1, 0]]},
    "groups renamed": lambda book: {"groups": [f"sector {-group}" for group in book["groups"]]},
    "groups written as dense columns": lambda book: {
        "groups": None,
        "intercept": False,
        "loadings": np.hstack([np.eye(4)[book["groups"]], book["loadings"]]),
    },
}


@pytest.fixture(params=[(0, 0, 1), (0.3, 0, 1), (0.3, 1, 1), (0, 0, 0.3)], ids=["plain", "cost", "impact", "tight"])
def book(request):
    cost, impact, room = request.param
    book = plain_book(3)
    book |= {key: room * (book[key] + book["current"]) - book["current"] for key in ("lower", "upper")}
    return book | {"cost": np.full(40, cost), "impact": np.full(40, impact)}


@pytest.mark.parametrize("change", CHANGES)
def test_weights_stay_the_same(book, change):
    before, after = bounded_regression(**book), bounded_regression(**book | CHANGES[change](book))
    assert after.weights == pytest.approx(before.weights, abs=1e-10)
    assert after.status == before.status


def test_shuffled_names_keep_their_weights(book):
    shuffled = bounded_regression(**{key: values[ORDER] for key, values in book.items()})
    assert shuffled.weights == pytest.approx(bounded_regression(**book).weights[ORDER], abs=1e-11)


def test_the_same_input_gives_the_same_bits(book):
    assert bounded_regression(**book).weights.tobytes() == bounded_regression(**book).weights.tobytes()


def test_a_book_at_its_target_trades_nothing():
    book = plain_book(4, held=False)
    held = bounded_regression(**book).weights
    again = bounded_regression(**book | {"current": held, "lower": book["lower"] - held, "upper": book["upper"] - held})
    assert np.abs(again.trades).max() < 1e-13


def test_with_no_signal_costs_do_not_keep_a_position():
    result = bounded_regression([2, 2], current=[0.5, -0.5], lower=-0.2, upper=0.2, cost=100, impact=100)
    assert result.weights == pytest.approx([0.3, -0.3])
