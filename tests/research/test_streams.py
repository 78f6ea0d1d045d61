import numpy as np
import pandas as pd
import pytest

import engine
from tests.research.support import general_solution


def streams(seed=0, days=13, number=40):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(days, 2)) @ rng.normal(0, 0.001, (2, number)) + 0.0005
    values += rng.normal(size=(days, number)) * rng.uniform(0.002, 0.004, number)
    return pd.DataFrame(values, pd.bdate_range("2025-01-06", periods=days), [f"s{n}" for n in range(number)])


RETURNS = streams()
NAMES = RETURNS.columns


def definition(returns, components=None):
    """Return α, z, and the leading eigenvectors of the full covariance."""
    sizes, vectors = np.linalg.eigh(returns.cov().to_numpy())
    leading = vectors[:, sizes > 1e-12 * sizes[-1]][:, ::-1]
    return returns.iloc[-1].to_numpy(), 1 / returns.var().to_numpy(), leading[:, :components]


def weights(returns=RETURNS, **options):
    return engine.combine_alphas(returns, **options).weights


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("days", "components"), [(13, None), (13, 3), (60, 5)])
def test_weights_are_a_general_solvers_given_eigenvectors_of_the_full_covariance(seed, days, components):
    returns = streams(seed, days)
    found = weights(returns, components=components, max_weight=0.05)
    assert found.index.equals(NAMES)
    assert found.abs().max() == 0.05
    assert found.to_numpy() == pytest.approx(general_solution(*definition(returns, components), 0.05), abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_every_bound_loading_and_cost_together_agree_with_a_general_solver(seed):
    rng, returns = np.random.default_rng(seed), streams(seed)
    turnover, capacity = rng.uniform(0.05, 1, 40), rng.uniform(2e6, 9e6, 40)
    held, cost, style = rng.normal(0, 0.03, 40), rng.uniform(0, 0.0005, 40), rng.normal(size=40)
    turnover[0] = 0.8
    by_stream = {"turnover": turnover, "capacity": capacity, "current": held, "cost": cost, "loadings": style}
    result = engine.combine_alphas(
        returns,
        components=4,
        max_weight=0.06,
        turnover_cutoff=0.8,
        max_high_turnover_weight=0.01,
        turnover_factor=True,
        investment=1e8,
        **{name: pd.Series(values, NAMES).sample(frac=1, random_state=seed) for name, values in by_stream.items()},
    )
    alpha, z, vectors = definition(returns, 4)
    columns = np.column_stack([vectors, style, np.log(turnover) - np.log(turnover).mean()])
    cap = np.minimum(np.where(turnover >= 0.8, 0.01, 0.06), capacity / 1e8)
    assert result.weights.to_numpy() == pytest.approx(general_solution(alpha, z, columns, cap, held, cost), abs=1e-6)
    assert result.trades.to_numpy() == pytest.approx(result.weights.to_numpy() - held)
    assert result.factors == ("pc1", "pc2", "pc3", "pc4", "loadings[0]", "turnover")


@pytest.mark.parametrize("seed", range(4))
def test_with_all_components_the_mean_gives_the_weights_of_the_latest(seed):
    returns = streams(seed)
    _, z, vectors = definition(returns)
    from_mean = general_solution(returns.mean().to_numpy(), z, vectors, 0.05)
    assert weights(returns, max_weight=0.05).to_numpy() == pytest.approx(from_mean, abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_units_and_the_order_of_the_streams_do_not_matter(seed):
    returns = streams(seed)
    other = 10.0 ** (3 * seed - 4) * returns.sample(frac=1, axis=1, random_state=seed)
    before = other.copy()
    assert weights(other, max_weight=0.05)[NAMES].to_numpy() == pytest.approx(weights(returns, max_weight=0.05))
    assert other.equals(before)


def test_a_gap_counts_as_the_streams_mean():
    gappy = RETURNS.copy()
    gappy.iloc[[0, 4, 7], 3] = np.nan
    expected = general_solution(*definition(gappy.fillna(gappy.mean())), 1.0)
    assert weights(gappy).to_numpy() == pytest.approx(expected, abs=1e-6)
    assert weights(gappy.convert_dtypes()).equals(weights(gappy))


@pytest.mark.parametrize(
    ("rows", "value", "reason"),
    [
        (slice(None), 0.1, "being constant"),
        (-1, np.nan, "lacking the latest observation"),
        (slice(4), np.nan, "lacking over a quarter"),
        (slice(None), np.nan, "lacking over a quarter"),
    ],
)
def test_an_unusable_stream_is_sold_and_leaves_the_others_alone(rows, value, reason):
    returns = RETURNS.copy()
    returns.iloc[rows, 3] = value
    result = engine.combine_alphas(returns, current=0.02, turnover=[1, 2, 3, np.nan] + [1] * 36, turnover_factor=True)
    without = weights(RETURNS.drop(columns="s3"), turnover=[1, 2, 3] + [1] * 36, turnover_factor=True)
    assert (result.weights["s3"], result.trades["s3"]) == (0, -0.02)
    assert result.weights.drop("s3").to_numpy() == pytest.approx(without.to_numpy())
    assert reason in result.warnings[0]
    assert result.warnings[0].endswith("1 stream (s3).")


def test_a_nearly_constant_stream_has_its_variance_floored():
    returns = RETURNS.assign(s3=0.0005 + 1e-6 * RETURNS["s3"])
    alpha, z, vectors = definition(returns)
    z[3] = 1 / (0.04 * returns.var().median())
    result = engine.combine_alphas(returns)
    assert result.weights.to_numpy() == pytest.approx(general_solution(alpha, z, vectors, 1.0), abs=1e-6)
    assert "0.04 of the median variance" in result.warnings[0]


def test_repeated_observations_add_no_component():
    returns = pd.concat([RETURNS.iloc[:5]] * 2, ignore_index=True)
    result = engine.combine_alphas(returns, components=7)
    assert result.weights.to_numpy() == pytest.approx(general_solution(*definition(returns), 1.0), abs=1e-6)
    assert result.warnings == ("The returns have only 4 principal components; all are used.",)


def test_no_components_leaves_alpha_over_variance():
    wanted = RETURNS.iloc[-1] / RETURNS.var()
    assert weights(components=0).to_numpy() == pytest.approx(wanted / wanted.abs().sum())


def test_bounds_too_tight_for_the_gross_say_so():
    result = engine.combine_alphas(RETURNS, max_weight=0.01)
    assert result.status == "below_target"
    assert result.weights.abs().max() <= 0.01


@pytest.mark.parametrize(
    ("returns", "options", "message"),
    [
        (streams(days=41), {}, "span every stream.*--components K"),
        (RETURNS.to_numpy(), {}, "must be a DataFrame"),
        (RETURNS[:1], {}, "has 1 date"),
        (RETURNS[::-1], {}, "oldest first"),
        (RETURNS.set_axis(RETURNS.index.strftime("%Y-%m-%d"))[::-1], {}, "oldest first"),
        (RETURNS.reset_index(), {}, "numbers only.*index"),
        (RETURNS.rename(columns={"s1": "s0"}), {}, "repeats streams: s0"),
        (RETURNS.assign(s2=np.inf), {}, "infinite for s2"),
        (RETURNS * 0, {}, "No stream in returns can have a weight"),
        (RETURNS, {"max_weight": -1}, "max_weight is -1"),
        (RETURNS, {"components": 1.5}, "components is 1.5"),
        (RETURNS, {"capacity": 1e6}, "capacity and investment go together"),
        (RETURNS, {"turnover": 1, "turnover_cutoff": 1}, "go together"),
        (RETURNS, {"turnover_factor": True}, "Give turnover too"),
        (RETURNS, {"turnover": 0, "turnover_factor": True}, "turnover must be positive"),
        (RETURNS, {"cost": -1}, "cost must be given for every stream, and not be negative"),
        (RETURNS, {"current": pd.Series({"s1": 0.1})}, "current"),
        (RETURNS, {"loadings": np.ones((3, 2))}, "loadings has shape"),
    ],
)
def test_bad_input_is_named(returns, options, message):
    with pytest.raises(engine.InputError, match=message):
        engine.combine_alphas(returns, **options)


@pytest.mark.parametrize("turnover", [0.1, 0.2, 0.3, 1.1])
def test_equal_turnovers_make_no_factor(turnover):
    result = engine.combine_alphas(RETURNS, turnover=turnover, turnover_factor=True)
    assert result.weights.to_numpy() == pytest.approx(engine.combine_alphas(RETURNS).weights.to_numpy())
