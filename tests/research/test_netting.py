import numpy as np
import pandas as pd
import pytest

import engine
from tests.desk import D0, DAYS, SYMBOLS, bars, table

WEIGHTS = pd.Series({"fast": 0.6, "slow": -0.4})
HOLDINGS = table(
    "stream symbol weight", ("fast", "A", 0.5), ("fast", "B", -0.5), ("slow", "A", 0.5), ("slow", "C", -0.5)
)


def test_streams_that_oppose_each_other_cross():
    book = engine.net_streams(WEIGHTS, HOLDINGS)
    assert book.weights.to_dict() == pytest.approx({"A": 0.1, "B": -0.3, "C": 0.2})
    assert (book.gross_before, book.gross, book.crossed) == pytest.approx((1.0, 0.6, 0.4))
    assert book.warnings == ()


def test_alphas_give_the_book_its_expected_return():
    alphas = engine.net_streams(WEIGHTS, HOLDINGS).alphas(D0, 0.0014)
    assert alphas.set_index("symbol")["alpha"].to_dict() == pytest.approx({"A": 0.001, "B": -0.003, "C": 0.002})
    assert (alphas["date"] == str(D0)).all()


def test_two_spellings_of_one_symbol_cross():
    book = engine.net_streams(WEIGHTS, table("stream symbol weight", ("fast", "BRK.B", 1), ("slow", "BRK B", 1)))
    assert book.weights.to_dict() == pytest.approx({"BRK.B": 0.2})


def test_streams_that_do_not_match_are_named():
    book = engine.net_streams(pd.Series({"fast": 0.6, "new": 0.4}), HOLDINGS)
    assert book.weights.to_dict() == pytest.approx({"A": 0.3, "B": -0.3})
    assert [warning[-6:] for warning in book.warnings] == [" slow.", "(new)."]


def test_a_run_on_the_saved_alphas_holds_the_net_book(sqlite_desk, tmp_path):
    rng, names = np.random.default_rng(3), [f"s{number}" for number in range(12)]
    returns = pd.DataFrame(rng.normal(0.001, 0.003, (6, 12)), columns=names).assign(date=DAYS[DAYS.index(D0) - 5 :][:6])
    each = pd.DataFrame(rng.normal(0, 0.05, (24, 12)), pd.Index(SYMBOLS, name="symbol"), pd.Index(names, name="stream"))
    each -= each.mean()
    holdings = each.stack().rename("weight").reset_index()
    made = engine.combine_files(returns, holdings=holdings, prices=bars(DAYS[0], D0))
    made.save(tmp_path)

    limits = {"max_weight": 1, "max_position_addv": 1, "max_trade_addv": 1}
    engine.apply_book(sqlite_desk.db, {"name": "core", "investment": 1e6, "limits": limits})
    sqlite_desk.load("alphas", tmp_path / "net_alphas.csv")
    run = sqlite_desk.run().names.set_index("symbol").loc[SYMBOLS]
    net = each @ made.result.weights
    assert run["ideal_trade"].to_numpy() == pytest.approx(1e6 * net / net.abs().sum())
    assert net @ run["alpha"] == pytest.approx(returns[names].mean() @ made.result.weights)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: engine.net_streams([0.6, 0.4], HOLDINGS), "weights must be a Series"),
        (lambda: engine.net_streams(pd.Series({"other": 1.0}), HOLDINGS), "No stream with a weight has any holdings"),
        (lambda: engine.net_streams(WEIGHTS, HOLDINGS).alphas(D0, -0.1), "expected_return is -0.1"),
        (lambda: engine.net_streams(WEIGHTS, HOLDINGS).alphas(D0, 0.1, prices=bars(D0)), "give no symbol"),
        (lambda: engine.net_streams(np.sign(WEIGHTS), HOLDINGS[::2]).alphas(D0, 0.1), "cancel out"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(engine.InputError, match=message):
        call()
