"""Problems with known answers: small ones worked by hand, and real ones solved by other means."""

import numpy as np
import pytest

from engine.solver import bounded_regression
from tests.solver.books import real_book

ALPHA = [3, 1, -1, -3]
UNBOUNDED = [0.375, 0.125, -0.125, -0.375]
FILES = [
    "establish-sectors-300",
    "no-short-300",
    "establish-styles-2000",
    "rebalance-2000",
    "rebalance-costs-2000",
]


@pytest.mark.parametrize("method", ["newton", "stepwise"])
@pytest.mark.parametrize(
    ("alpha", "limits", "weights", "status"),
    [
        (ALPHA, {}, UNBOUNDED, "optimal"),
        (ALPHA, {"lower": -0.3, "upper": 0.3}, [0.3, 0.2, -0.2, -0.3], "optimal"),
        (ALPHA, {"lower": -0.25, "upper": 0.25}, [0.25, 0.25, -0.25, -0.25], "optimal"),
        (ALPHA, {"lower": -0.2, "upper": 0.2}, [0.2, 0.196, -0.196, -0.2], "below_target"),
        (ALPHA, {"lower": [0, -np.inf, -np.inf, 0]}, [0.5, 0, -0.5, 0], "optimal"),
        ([-1, -3, -5, -7], {}, UNBOUNDED, "optimal"),
        ([2, 2, 2, 2], {}, [0, 0, 0, 0], "below_target"),
        (ALPHA, {"current": UNBOUNDED, "lower": -0.1, "upper": 0.1}, UNBOUNDED, "optimal"),
    ],
)
def test_four_names_get_the_weights_worked_by_hand(alpha, limits, weights, status, method):
    result = bounded_regression(alpha, **limits, method=method)
    assert result.weights == pytest.approx(weights, abs=1e-12)
    assert result.status == status
    assert result.neutral


@pytest.mark.parametrize("name", FILES)
def test_real_books_match_their_exact_weights(name):
    arguments, table = real_book(name)
    result = bounded_regression(**arguments)
    assert (result.weights - table["expected"]).abs().max() < 1e-9
    assert (result.status, result.neutral, result.warnings) == ("optimal", True, ())
