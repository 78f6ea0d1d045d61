"""The gate: what is accepted, how labels are aligned, and what a refusal says."""

import dataclasses
import re

import numpy as np
import pandas as pd
import pytest

from engine.solver import bounded_regression
from tests.solver.books import plain_book

NAN, INF = np.nan, np.inf
ALPHA = pd.Series([3.0, 1, -1, -3], list("ABCD"))
RISK = {"risk_loadings": np.eye(4, 2)}


def full_book():
    rng = np.random.default_rng(0)
    return plain_book(0) | {
        "cost": rng.uniform(0, 0.3, 40),
        "impact": rng.uniform(0, 1, 40),
        "risk_loadings": rng.normal(size=(40, 2)),
    }


def test_pandas_arguments_are_aligned_by_label_in_any_order():
    book, names = full_book(), [f"N{place}" for place in range(40)]
    by_position = bounded_regression(**book, risk_covariance=[[1, 0.2], [0.2, 0.1]])
    tables = {
        key: pd.Series(values, names) if values.ndim == 1 else pd.DataFrame(values, names, ["size", "value"])
        for key, values in book.items()
    }
    shuffled = {key: table.sample(frac=1, random_state=seed) for seed, (key, table) in enumerate(tables.items())}
    covariance = pd.DataFrame([[0.2, 0.1], [1, 0.2]], ["value", "size"], ["size", "value"])
    result = bounded_regression(**shuffled, risk_covariance=covariance)

    for field in ("weights", "trades", "at_lower", "at_upper"):
        assert getattr(result, field).index.equals(shuffled["alpha"].index)
        assert getattr(result, field)[names].to_numpy() == pytest.approx(getattr(by_position, field), abs=1e-12)
    assert result.multipliers.index.tolist() == result.exposures.index.tolist() == [0, 1, 2, 3, "size", "value"]
    assert result.multipliers.to_numpy() == pytest.approx(by_position.multipliers)


def test_multipliers_are_in_the_callers_units():
    book = plain_book(1, held=False)
    book["loadings"] = book["loadings"] * [1e4, 1e-3] + 15
    result = bounded_regression(**book)
    pull = result.gamma * book["alpha"] - result.multipliers[book["groups"]] - book["loadings"] @ result.multipliers[4:]
    expected = np.clip(book["regression_weights"] * pull, book["lower"], book["upper"])
    assert result.weights == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize(
    "groups",
    [
        ["x", "x", "y", "y"],
        [-5, -5, 10**12, 10**12],
        np.array([2, 2, 9, 9], np.uint8),
        np.array([-1, -1, 0, 0]),
        [0.5, 0.5, 1.5, 1.5],
        [("a", 1), ("a", 1), ("a", 2), ("a", 2)],
        [1, 1, "1", "1"],
        [True, True, False, False],
        pd.Categorical(["y", "y", "x", "x"], ["x", "unused", "y"]),
        pd.Series(pd.to_datetime(["2020", "2020", "2021", "2021"]), list("ABCD")),
        pd.Series([1, 1, 2, 2], list("ABCD"), "Int64"),
    ],
)
def test_groups_take_labels_of_any_type(groups):
    result = bounded_regression(ALPHA, groups=groups)
    assert result.weights.tolist() == pytest.approx([0.25, -0.25, 0.25, -0.25])
    assert set(result.factors) == set(groups)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"alpha": [1, NAN, INF]}, "alpha must be finite, which fails for 2 names: position 1, 2."),
        ({"alpha": ALPHA.where(ALPHA > -3)}, "alpha must be finite, which fails for 1 name: D."),
        ({"alpha": pd.Series([1, None], dtype="Float64")}, "alpha must be finite"),
        ({"alpha": [NAN] * 8}, "position 0, 1, 2, 3, 4 and 3 more."),
        ({"alpha": [[1, 2], [3, 4]]}, "alpha must hold one number a name"),
        ({"alpha": 1}, "alpha must hold one number a name"),
        ({"alpha": ["up", "down"]}, "alpha must hold real numbers"),
        ({"alpha": [1j, 2]}, "alpha must hold real numbers"),
        ({"alpha": ALPHA.set_axis(list("ABBD"))}, "alpha repeats labels: B."),
        ({"regression_weights": [1, 0, 1, -1]}, "regression_weights must be positive, which fails for 2 names: B, D."),
        ({"regression_weights": INF}, "regression_weights must be finite"),
        ({"lower": [0, 0, 0.2, 0], "upper": 0.1}, "lower must not exceed upper, which fails for 1 name: C."),
        ({"lower": NAN}, "lower must be a number or -inf"),
        ({"upper": -INF}, "upper must be a number or inf"),
        ({"upper": [1, 1]}, "upper has shape (2,), but alpha has 4 names."),
        ({"current": [0, NAN, 0, 0]}, "current must be finite, which fails for 1 name: B."),
        ({"current": ALPHA[:3]}, "current lacks labels that alpha has: D."),
        ({"current": pd.Series(0.0, list("ABCDE"))}, "current has labels that alpha lacks: E."),
        ({"current": pd.Series(0.0, list("ABCDA"))}, "current repeats labels: A."),
        ({"cost": [0, 0, -1, 0]}, "cost must not be negative, which fails for 1 name: C."),
        ({"impact": -1}, "impact must not be negative"),
        ({"groups": "sector"}, "groups must hold one label a name"),
        ({"groups": dict(zip("ABCD", "xxyy", strict=True))}, "groups must hold one label a name, in order"),
        ({"groups": {1, 2, 3, 4}}, "its type is set"),
        ({"alpha": [1, 2, 3, 4], "upper": ALPHA.abs(), "current": ALPHA[::-1]}, "upper and current differ in their"),
        ({"alpha": np.ma.array([1, 2], mask=[0, 1])}, "alpha must be finite, which fails for 1 name: position 1."),
        ({"groups": [1, 2]}, "groups has shape (2,)"),
        ({"groups": ["x", None, "x", NAN]}, "groups must not be missing, which fails for 2 names: B, D."),
        ({"groups": pd.Series(["x", pd.NA, "x", "x"], list("ABCD"), "string")}, "groups must not be missing"),
        ({"groups": [[1], [1], [2], [2]]}, "groups must hold one hashable label"),
        ({"groups": pd.Series(list("xxy"), list("ABD"))}, "groups lacks labels that alpha has: C."),
        ({"loadings": np.ones((2, 4))}, "loadings has shape (2, 4), but alpha has 4 names."),
        ({"loadings": [[1, 2], [3, NAN], [5, 6], [7, 8]]}, "loadings must be finite, which fails for 1 name: B."),
        ({"loadings": ALPHA[1:].to_frame()}, "loadings lacks labels that alpha has: A."),
        (RISK, "give both or neither"),
        ({"risk_covariance": np.eye(2)}, "give both or neither"),
        (RISK | {"risk_covariance": np.eye(3)}, "risk_covariance has shape (3, 3), but risk_loadings has 2 columns."),
        (RISK | {"risk_covariance": [[1, NAN], [NAN, 1]]}, "risk_covariance must be finite"),
        (RISK | {"risk_covariance": [[1, 0.5], [0, 1]]}, "risk_covariance must be symmetric"),
        (RISK | {"risk_covariance": [[1, 2], [2, 1]]}, "risk_covariance must be positive semidefinite"),
        (RISK | {"risk_covariance": [[1e6, 0], [0, -1e-6]]}, "risk_covariance must be positive semidefinite"),
        (
            {"risk_loadings": ALPHA.to_frame("beta"), "risk_covariance": pd.DataFrame(1.0, ["size"], ["size"])},
            "risk_covariance lacks labels that risk_loadings has: beta.",
        ),
        ({"method": "simplex"}, """method must be "newton" or "stepwise", but it is 'simplex'."""),
    ],
)
def test_a_bad_argument_is_named_with_the_names_at_fault(arguments, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        bounded_regression(**{"alpha": ALPHA} | arguments)


def test_arguments_are_neither_changed_nor_shared_with_the_result():
    book, copy = full_book(), full_book()
    for values in book.values():
        values.setflags(write=False)
    result = bounded_regression(**book, risk_covariance=np.eye(2))
    for key, values in book.items():
        assert np.array_equal(values, copy[key])
        assert not np.shares_memory(values, result.weights)
        assert not np.shares_memory(values, result.trades)


@pytest.mark.parametrize("alpha", [ALPHA, ALPHA.tolist()], ids=["Series", "list"])
def test_the_result_cannot_be_changed(alpha):
    result = bounded_regression(alpha)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.gamma = 1
    for vector in (result.weights, result.trades, result.multipliers, result.exposures, result.at_lower):
        with pytest.raises(ValueError, match="read-only"):
            vector[:] = vector.max()


def test_a_labelled_result_cannot_be_changed_through_its_series():
    result = bounded_regression(pd.Series([3.0, 1, -1, -3]))
    dollars = result.weights
    dollars *= 2e7
    assert result.weights.tolist() == pytest.approx([0.375, 0.125, -0.125, -0.375])
