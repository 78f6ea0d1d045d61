"""What gives way when the limits conflict, and what the result says of it. All are worked by hand."""

import numpy as np
import pytest

from engine.solver import bounded_regression

INF = np.inf
pytestmark = pytest.mark.parametrize("method", ["newton", "stepwise"])


def test_a_stuck_group_is_offset_evenly_across_the_others(method):
    result = bounded_regression(
        [0, 1, -1, 1, -1],
        groups=["oil", "banks", "banks", "tech", "tech"],
        current=[0.1, 0, 0, 0, 0],
        lower=[0, -1, -1, -1, -1],
        upper=[0, 1, 1, 1, 1],
        method=method,
    )
    assert result.weights == pytest.approx([0.1, 0.2, -0.25, 0.2, -0.25], abs=1e-12)
    assert dict(zip(result.factors, result.exposures, strict=True)) == pytest.approx(
        {"banks": -0.05, "oil": 0.1, "tech": -0.05}
    )
    assert (result.status, result.neutral) == ("optimal", False)
    assert result.warnings == (
        "The bounds do not allow every group to be neutral. The nets are: oil +0.1, banks -0.05, tech -0.05.",
    )


def test_a_group_that_cannot_take_its_share_leaves_more_to_the_rest(method):
    result = bounded_regression(
        [0, 0, 1, -1], groups=[0, 1, 2, 2], lower=[0.1, -0.01, -1, -1], upper=[0.1, 0.01, 1, 1], method=method
    )
    assert result.exposures == pytest.approx([0.1, -0.01, -0.09], abs=1e-14)


def test_a_net_that_cannot_be_closed_is_as_small_as_it_can_be(method):
    result = bounded_regression([1, 2, 3], current=[0.5, 0, 0], lower=-0.1, upper=0.1, method=method)
    assert result.weights == pytest.approx([0.4, -0.1, -0.1])
    assert not result.neutral
    assert result.warnings[0] == "The bounds allow no dollar-neutral book: the net is +0.2."


def test_a_dense_column_gives_way_before_the_net(method):
    """The stuck name's beta is 0.4 × 10. Shorting the second and buying the third takes off all that can go."""
    result = bounded_regression(
        [0, 5, -5, 1],
        loadings=[10, 2, -2, 0],
        current=[0.4, 0, 0, 0],
        lower=[0, -0.1, -0.1, -1],
        upper=[0, 0.1, 0.1, 1],
        method=method,
    )
    assert result.weights == pytest.approx([0.4, -0.1, 0.1, -0.4], abs=1e-12)
    assert result.exposures == pytest.approx([0, 3.6], abs=1e-12)
    assert not result.neutral
    assert "loadings[0] +3.6" in result.warnings[0]
    assert "alpha has little or no say" in result.warnings[0]


def test_dense_columns_share_the_shortfall_by_least_squares_whatever_their_units(method):
    """Scaled, the exposures are 0.2 + w and w, so the least sum of squares is at w = −0.1."""
    result = bounded_regression(
        [0, 1], intercept=False, loadings=[[1, 0], [1, 1000]], lower=[0.2, -1], upper=[0.2, 1], method=method
    )
    assert result.exposures == pytest.approx([0.1, -100])


def test_a_gross_out_of_reach_stops_at_99_percent_of_its_limit(method):
    result = bounded_regression([3, 1, -1, -3], lower=-0.2, upper=0.2, method=method)
    assert (result.gross, result.gamma) == pytest.approx((0.792, 0.196))
    assert result.warnings == ("Gross is 0.792, under the target of 1: the bounds put only 0.8 in reach.",)


def test_a_gross_that_stays_flat_and_then_moves_again_is_followed(method):
    """The outer names stop at γ = 0.1, and the inner ones fill the book only at γ = 10,000."""
    result = bounded_regression([1, 4e-5, -4e-5, -1], lower=[-0.1, -1, -1, -0.1], upper=[0.1, 1, 1, 0.1], method=method)
    assert result.weights == pytest.approx([0.1, 0.4, -0.4, -0.1], abs=1e-11)
    assert result.gamma == pytest.approx(1e4)


def test_a_book_too_large_to_come_down_stops_at_101_percent_of_its_least(method):
    result = bounded_regression(
        [1, 1, -1, -1], current=[1, 0, 0, -1], lower=[-0.25, -1, -1, -0.25], upper=[0.25, 1, 1, 0.25], method=method
    )
    assert result.weights == pytest.approx([0.75, 0.0075, -0.0075, -0.75], abs=1e-12)
    assert result.status == "above_target"
    assert result.warnings == ("Gross is 1.515, over the target of 1: the bounds let it come down only to 1.5.",)


@pytest.mark.parametrize(
    "neutrality", [{"groups": list("abcd")}, {"loadings": [3, 1, -1, -3]}], ids=["groups of one", "alpha as a column"]
)
def test_no_signal_leaves_the_book_flat(neutrality, method):
    result = bounded_regression([3, 1, -1, -3], current=[0.25, 0.25, -0.25, -0.25], **neutrality, method=method)
    assert result.weights == pytest.approx([0, 0, 0, 0], abs=1e-15)
    assert (result.gamma, result.has_signal, result.status) == (0, False, "below_target")
    assert "no signal" in result.warnings[0]


def test_a_fixed_name_counts_in_gross_and_is_in_both_masks(method):
    result = bounded_regression([0, 2, 1], lower=[0.2, -INF, -INF], upper=[0.2, INF, INF], method=method)
    assert result.weights == pytest.approx([0.2, 0.3, -0.5], abs=1e-12)
    assert result.at_lower.tolist() == result.at_upper.tolist() == [True, False, False]
