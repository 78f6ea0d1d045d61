from datetime import date

import numpy as np
import pandas as pd
import pytest

import engine
from tests.desk import DAYS, SECURITIES, SYMBOLS, bars, table
from tests.research.support import PRICES, cells, general_solution, scaled_from, scrambled_after, wide

BARS = bars(DAYS[0], DAYS[46])
FIRST = 22
"""The place of the first day that has 21 overnight returns before it."""
CLASSES = SECURITIES.assign(industry=SECURITIES["sector"] + pd.Series([" A"] * 12 + [" B"] * 12))
INVESTMENT = 2e6


def backtest(prices=BARS, securities=SECURITIES, **options):
    options = {"investment": INVESTMENT, "days": 25, "keep_holdings": True} | options
    return engine.backtest_intraday(prices, securities, **options)


@pytest.fixture(scope="module")
def plain():
    return backtest(securities=CLASSES)


def problem_on(row, loadings, symbols=SYMBOLS):
    """Return α, z, Λ and V, straight from their definitions."""
    open_, high, low, close, volume = (wide(BARS, column)[symbols] for column in [*PRICES, "volume"])
    overnight = np.log(open_ / close.shift())
    renewal = row - (row - FIRST) % 21
    past, recent = slice(renewal - 21, renewal), slice(row - 21, row)
    level = loadings.removesuffix("+styles")
    groups = CLASSES.assign(intercept=1).set_index("symbol").loc[symbols, level]
    columns = pd.get_dummies(groups).astype(float)
    if level != loadings:
        columns["prc"], columns["mom"] = np.log(close.iloc[row - 1]), np.log(close / open_).iloc[row - 1]
        columns["hlv"] = np.log((((high - low) / close) ** 2)[recent].mean()) / 2
        columns["vol"] = np.log(volume[recent].mean())
    vectors = -overnight.iloc[row], 1 / overnight[past].var(), columns, (close * volume)[past].mean()
    return [vector.to_numpy() for vector in vectors]


@pytest.mark.parametrize("loadings", ["intercept", "sector", "industry", "industry+styles"])
@pytest.mark.parametrize("row", [FIRST, FIRST + 20, FIRST + 21])
def test_holdings_are_weighted_residuals_and_with_bounds_a_general_solvers(plain, loadings, row):
    alpha, z, columns, addv = problem_on(row, loadings)
    root = np.sqrt(z)
    residual = alpha - columns @ np.linalg.lstsq(columns * root[:, None], alpha * root)[0]
    held = plain.holdings.loc[str(DAYS[row]), loadings] / INVESTMENT
    assert held[False][SYMBOLS].to_numpy() == pytest.approx(z * residual / np.abs(z * residual).sum(), abs=1e-10)
    cap = 0.01 * addv / INVESTMENT
    assert (held[False][SYMBOLS].abs() > cap).any()
    assert held[True][SYMBOLS].to_numpy() == pytest.approx(general_solution(alpha, z, columns, cap), abs=1e-6)


def test_figures_follow_from_the_holdings(plain):
    open_, close = (wide(BARS, column)[FIRST:] for column in ("open", "close"))
    assert plain.results["loadings"].tolist()[::2] == ["intercept", "sector", "industry", "industry+styles"]
    for run in plain.results.itertuples():
        held = plain.holdings[run.loadings, run.bounded]
        pnl = (held * (close / open_ - 1)).sum(axis=1)
        assert plain.pnl[run.loadings, run.bounded].to_numpy() == pytest.approx(pnl.to_numpy())
        assert run.roc == pytest.approx(252 * pnl.mean() / INVESTMENT)
        assert run.sharpe == pytest.approx(252**0.5 * pnl.mean() / pnl.std())
        assert run.cps == pytest.approx(100 * pnl.sum() / (2 * held.abs() / open_).sum(axis=None))


@pytest.mark.parametrize("row", [FIRST, FIRST + 9, FIRST + 21])
def test_nothing_after_the_open_changes_that_mornings_holdings(plain, row):
    changed = scrambled_after(BARS, DAYS[row], seed=row)
    today = changed["date"] == DAYS[row]
    changed.loc[today, ["high", "low", "close", "volume"]] *= [1.1, 0.9, 1.05, 3]
    other, count = backtest(changed, CLASSES).holdings, row - FIRST + 1
    pd.testing.assert_frame_equal(other[:count], plain.holdings[:count], check_exact=True)
    assert not np.allclose(other.iloc[count], plain.holdings.iloc[count])


@pytest.mark.parametrize("ratio", [1.5, 7, 1 / 15])
@pytest.mark.parametrize("known_from", ["adj_close", "actions", "both"])
def test_a_split_is_no_return(plain, ratio, known_from):
    day = DAYS[FIRST + 19]
    raw, options = scaled_from(BARS, "S07", day, 1 / ratio), {}
    if known_from != "actions":
        raw["adj_close"] = raw["close"] / np.where(cells(raw, "S07", DAYS[0], DAYS[FIRST + 18]), ratio, 1)
    if known_from != "adj_close":
        options["actions"] = table("date symbol kind value", (day, "S07", "split", "1:15" if ratio < 1 else ratio))
    result = backtest(raw.drop(columns=["high", "low"]), **options)
    assert result.pnl["sector"].to_numpy() == pytest.approx(plain.pnl["sector"].to_numpy())
    assert result.screened["overnight_jumps"] == 0
    assert "the runs with styles are left out" in result.warnings[-1]


def test_dirty_bars_sit_out_and_are_counted():
    rows = scaled_from(BARS, "S05", DAYS[25], 0.4)
    rows.loc[cells(rows, "S06", DAYS[28]), "close"] = -1
    rows = rows[~cells(rows, "S07", DAYS[31])]
    holiday = bars(DAYS[30]).head(2).assign(date=date(2025, 6, 19))
    result = backtest(pd.concat([rows, holiday]))
    flat = result.holdings["sector", True].stack().loc[lambda held: held == 0].index
    expected = [(25, "S05"), (28, "S06"), (29, "S06"), (31, "S07"), (32, "S07")]
    assert [(DAYS.index(day.date()), symbol) for day, symbol in flat] == expected
    assert result.screened == {
        "bad_bars": 1,
        "holiday_bars": 2,
        "missing_bars": 4,
        "overnight_jumps": 1,
        "flat_days": 0,
    }


@pytest.mark.parametrize(("lost", "flat"), [(11, []), (12, [30, 31])])
def test_a_day_that_loses_half_the_universe_is_flat(lost, flat):
    result = backtest(BARS[~((BARS["date"] == DAYS[30]) & BARS["symbol"].isin(SYMBOLS[:lost]))])
    assert [DAYS.index(day.date()) for day in result.pnl.index[(result.pnl == 0).all(axis=1)]] == flat
    assert result.screened["flat_days"] == len(flat)


def test_the_universe_is_the_most_liquid_of_the_fully_classified():
    addv = pd.Series(problem_on(FIRST, "sector")[3], SYMBOLS).sort_values(ascending=False)
    classes = CLASSES.assign(industry=CLASSES["industry"].mask(CLASSES["symbol"] == addv.index[0]))
    held = backtest(securities=classes, universe=10, end=DAYS[FIRST], days=1).holdings["intercept", False].iloc[0]
    assert set(held.index[held != 0]) == set(addv.index[1:11])


def test_a_day_without_highs_and_lows_before_it_leaves_only_the_styles_flat():
    rows = BARS.copy()
    rows.loc[rows["date"] < DAYS[FIRST], ["high", "low"]] = np.nan
    first = backtest(rows).pnl.iloc[0]
    assert (first["sector+styles"] == 0).all()
    assert (first["sector"] != 0).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"days": 27}, "leaves 26 days to trade"),
        ({"days": 0}, "days is 0"),
        ({"end": "2026-01-05"}, "The prices end on 2025-07-09"),
        ({"end": "2020-01-06"}, "leaves 0 days"),
        ({"end": "soon"}, "end is 'soon'"),
        ({"cap": 5}, r"cap is 5, but it must be a fraction"),
        ({"investment": float("nan")}, "investment is nan"),
        ({"investment": 1e300}, "a number of dollars"),
        ({"window": 2}, "window is 2"),
        ({"calendar": "Mars"}, "calendar is 'Mars'"),
        ({"prices": BARS.drop(columns="open")}, "no opens"),
        ({"prices": None}, "prices is None"),
        ({"securities": table("symbol sector", ("X", "Energy"))}, "no symbol in common"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(engine.InputError, match=message):
        backtest(**options)


def test_prices_that_never_gap_are_refused():
    with pytest.raises(engine.RefusedError, match="No day had a book"):
        backtest(BARS.assign(open=50.0, high=51.0, low=49.0, close=50.0))
