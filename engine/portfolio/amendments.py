"""How far a trader may change a name's trade."""

import numpy as np

from engine.errors import InputError, RefusedError, dollars
from engine.portfolio.arrays import Dollars
from engine.portfolio.lots import lots_inside
from engine.portfolio.orders import exact
from engine.portfolio.sheet import Sheet


def amendable(sheet: Sheet) -> tuple[Dollars, Dollars]:
    """Return the bounds on an amendment: the name's own, or toward 0 where only its price froze it."""
    lower, upper = sheet.bounds.lower.copy(), sheet.bounds.upper.copy()
    for name, freezes in sheet.freezes.items():
        if all(freeze.shares_are_sure for freeze in freezes):
            reach = sheet.bounds.reach[name]
            lower[name], upper[name] = sorted((0.0, np.clip(-sheet.shares[name] * sheet.price[name], -reach, reach)))
    return lower, upper


def check_amendment(sheet: Sheet, symbol: str, shares: float, bounds: tuple[Dollars, Dollars]) -> int:
    """Refuse a trade that the name's limits do not allow, and return the name's place."""
    found = np.flatnonzero(sheet.symbol == symbol)
    if not len(found):
        raise InputError(f"{symbol} is neither in the run's universe nor held, so it has no trade to amend.")
    name = int(found[0])
    lower, upper, price, lot = bounds[0][name], bounds[1][name], sheet.price[name] or 1.0, sheet.lot[name]
    closes = shares == -sheet.shares[name]
    if shares % lot and not closes:
        raise InputError(
            f"{symbol} trades in lots of {lot:g}, and {exact(shares)} shares is not a whole number of them. "
            "Give whole lots, or the number that closes the position."
        )
    fewest, most = (float(lots) * lot for lots in lots_inside(lower, upper, price * lot))
    if not (fewest <= shares <= most or (closes and lower - 1e-6 <= shares * price <= upper + 1e-6)):
        frozen = "".join(f" It is frozen: {freeze}." for freeze in sheet.freezes.get(name, ()))
        raise RefusedError(
            f"A trade of {exact(shares):+,} shares of {symbol} is outside its bounds, {dollars(lower)} to "
            f"{dollars(upper)}. Give from {exact(fewest):+,} to {exact(most):+,} shares.{frozen}"
        )
    return name
