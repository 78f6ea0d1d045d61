"""A proposal in a few figures, from its table of names."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class Stance:
    """A book at one moment, in dollars. `short` is positive."""

    gross: float
    long: float
    short: float
    net: float
    names: int
    expected_return: float
    """Σ α × position."""


@dataclass(frozen=True)
class Summary:
    before: Stance
    after: Stance
    traded: float
    """Dollars bought plus dollars sold."""
    turnover: float
    """`traded` over the investment."""
    cost: float
    binding: dict[str, int]
    """How many names each limit binds, most first."""


def summarise(names: pd.DataFrame, investment: float) -> Summary:
    def stance(shares: pd.Series) -> Stance:
        value = shares * names["price"]
        long, short = float(value.clip(lower=0).sum()), 0.0 - float(value.clip(upper=0).sum())
        return Stance(
            long + short, long, short, long - short, int((shares != 0).sum()), float((value * names["alpha"]).sum())
        )

    traded = float((names["trade_shares"] * names["price"]).abs().sum())
    return Summary(
        before=stance(names["current_shares"]),
        after=stance(names["current_shares"] + names["trade_shares"]),
        traded=traded,
        turnover=traded / investment,
        cost=float(names["cost"].sum()),
        binding={str(limit): int(number) for limit, number in names["binding"].value_counts().items()},
    )
