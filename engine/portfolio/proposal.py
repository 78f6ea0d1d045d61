"""The heart of the engine: one pure function from a day's inputs to a proposal.

The live run, the dry run, an amendment, an audit replay and the daily backtest all call `propose`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from engine.errors import RefusedError, count, some
from engine.portfolio.amendments import amendable, check_amendment
from engine.portfolio.arrays import Dollars, Floats, Shares, Texts
from engine.portfolio.checks import check_coverage, require_data
from engine.portfolio.inputs import Inputs
from engine.portfolio.lots import round_trades
from engine.portfolio.notices import Notice, about_names, about_result, about_rounding
from engine.portfolio.orders import exact, legs
from engine.portfolio.regression import Regression
from engine.portfolio.sheet import Sheet, draw_up
from engine.solver import Result


def propose(inputs: Inputs) -> "Proposal":
    """Compute the day's trades, or raise `RefusedError` with the cause."""
    require_data(inputs)
    sheet = draw_up(inputs)
    overridden = check_coverage(inputs, sheet)
    if not (inputs.liquidate or sheet.universe.any()):
        raise _nothing_to_hold(inputs, sheet)

    lower, upper, allowed = sheet.bounds.lower.copy(), sheet.bounds.upper.copy(), amendable(sheet)
    amended = {check_amendment(sheet, *amendment, allowed): amendment[1] for amendment in inputs.amendments.items()}
    for name, shares in amended.items():
        lower[name] = upper[name] = shares * sheet.price[name]

    regression = Regression(sheet, inputs.book.investment, lower, upper)
    result = regression.solve()
    if not (inputs.liquidate or result.has_signal or regression.universe_has_signal()):
        raise RefusedError(
            f"The alphas for {inputs.market.as_of} carry no signal: over the universe of "
            f"{count(sheet.universe.sum(), 'name')}, nothing is left of them once the book is neutral. "
            "Check the alphas. To close the book, run with --liquidate."
        )

    binding = np.where(result.at_upper, sheet.bounds.upper_cause, sheet.bounds.lower_cause)
    binding[~(result.at_upper | result.at_lower | (lower == upper))] = None
    binding[list(amended)] = "amended"
    return Proposal(inputs, regression, result, regression.ideal_trade(result), binding, tuple(overridden))


def _nothing_to_hold(inputs: Inputs, sheet: Sheet) -> RefusedError:
    reasons = pd.Series(sheet.why_out[~np.isnan(inputs.alpha)]).value_counts()
    return RefusedError(
        f"The universe for {inputs.market.as_of} is empty, so the alphas carry no signal. Names with an alpha are "
        f"left out for: {some(f'{reason} ({number:,})' for reason, number in reasons.items())}. Load what they lack."
    )


@dataclass(frozen=True)
class Proposal:
    """The trades of the names on the sheet. What only a reader needs is worked out when asked for."""

    inputs: Inputs
    regression: Regression
    result: Result
    ideal_trade: Dollars
    binding: Texts
    overridden: tuple[str, ...]
    """The checks that failed, and that `force` overrode."""

    @property
    def sheet(self) -> Sheet:
        return self.regression.sheet

    @cached_property
    def trade_shares(self) -> Shares:
        sheet = self.sheet
        trade = round_trades(
            self.ideal_trade,
            lower=self.regression.lower,
            upper=self.regression.upper,
            shares=sheet.shares,
            price=sheet.price,
            lot=sheet.lot,
            group=sheet.group,
            min_order=self.inputs.book.limits.min_order,
        )
        for symbol, shares in self.inputs.amendments.items():
            trade[sheet.symbol == symbol] = shares
        return trade

    @cached_property
    def hedge(self) -> Floats:
        return self.regression.hedge(self.result)

    def notices(self) -> list[Notice]:
        return [
            *(Notice("forced", f"Forced past a check: {finding}.") for finding in self.overridden),
            *about_result(self.inputs, self.regression, self.result, self.hedge),
            *about_rounding(self.inputs, self.sheet, self.ideal_trade, self.trade_shares * self.sheet.price),
            *about_names(self.inputs, self.sheet),
        ]

    def names(self) -> pd.DataFrame:
        """Return a row a name, with every figure that explains its trade."""
        sheet, amended = self.sheet, self.binding == "amended"
        amend_lower, amend_upper = amendable(sheet)
        frozen = np.full(len(amended), None)
        for name, freezes in sheet.freezes.items():
            frozen[name] = "; and ".join(map(str, freezes))
        rules = np.full(len(amended), "", dtype=object)
        for rule, covered in sorted(sheet.rules.items()):
            rules[covered] += f" {rule}"
        texts = {
            "symbol": sheet.symbol,
            "group": self.inputs.listing.labels[sheet.group],
            "binding": self.binding,
            "outside_universe": np.where(sheet.universe, None, sheet.why_out[sheet.places]),  # type: ignore[call-overload]
            "frozen": frozen,
            "restrictions": [text.strip() or None for text in rules],
        }
        numbers = {
            "alpha": sheet.alpha,
            "regression_weight": sheet.regression_weight,
            "price": sheet.price,
            "addv": sheet.addv,
            "lot_size": sheet.lot,
            "current_shares": sheet.shares,
            "trade_lower": np.where(amended, amend_lower, sheet.bounds.lower),
            "trade_upper": np.where(amended, amend_upper, sheet.bounds.upper),
            "amend_lower": amend_lower,
            "amend_upper": amend_upper,
            "hedge": self.hedge,
            "wanted_trade": self.regression.wanted_trade(self.result, self.hedge),
            "ideal_trade": self.ideal_trade,
            "trade_shares": self.trade_shares,
            "cost": sheet.costs.charge(self.trade_shares * sheet.price),
        }
        return pd.DataFrame({key: pd.array(values, dtype="str") for key, values in texts.items()} | numbers)

    def orders(self) -> pd.DataFrame:
        """Return symbol, side, shares and price. Of a name's two orders, the closing one comes first."""
        sheet = self.sheet
        orders = [
            (sheet.symbol[name], side, float(shares), sheet.price[name])
            for name in np.flatnonzero(self.trade_shares).tolist()
            for side, shares in legs(exact(sheet.shares[name]), exact(self.trade_shares[name]))
        ]
        types = {"symbol": "str", "side": "str", "shares": "float64", "price": "float64"}
        return pd.DataFrame(orders, columns=list(types)).astype(types)

    def style_exposures(self) -> dict[str, tuple[float, float]]:
        """Return each style's exposure before and after the orders, per dollar of investment."""
        sheet = self.sheet
        values = np.array([sheet.shares, sheet.shares + self.trade_shares]) * sheet.price
        before, after = (values @ sheet.loadings / self.inputs.book.investment).tolist()
        return dict(zip(self.inputs.book.neutrality.styles, zip(before, after, strict=True), strict=False))
