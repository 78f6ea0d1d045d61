"""Retail brokers' habits: account histories that mix trades with everything else, and a Type for shorts."""

import re

from engine.files.instruments import skip_options
from engine.files.table import CellError, Table

_TRADES = (  # the longer wording comes first
    (r"sell short$|you sold short sale\b", "sell_short"),
    (r"buy to cover$|you bought short cover\b", "buy_to_cover"),
    (r"buy$|reinvest shares$|you bought\b|reinvestment\b", "buy"),
    (r"sell$|you sold\b", "sell"),
)
_ABOUT_A_TRADE = re.compile(r"(you )?(buy|sell|bought|sold|short|cover|cancel|cxl|correct)")
_CANCELLED = re.compile(r"\b(cxl|cancell?ed trade|corrected confirm)\b")


def keep_trades(table: Table) -> None:
    """Turn each trade's wording into a side, and skip dividends, interest and transfers."""
    skip_options(table)
    other = ~table.test("side", _side)
    moves_shares = other & ~table.matches("shares", r"[-0.,]*|n/a") & ~table.matches("symbol", "")
    table.skip(moves_shares, "shares that moved without a trade, which need an action or a snapshot")
    table.skip(~table.test("side", _side), "activity other than trades", named_by="side")
    table.put("side", table.text("side", _side).tolist())


def _side(action: str) -> str:
    action = " ".join(action.lower().split())
    if not _CANCELLED.search(action):
        for wording, side in _TRADES:
            if re.match(wording, action):
                return side
        if action and not _ABOUT_A_TRADE.match(action):
            return ""
    raise CellError("which is not a plain buy or sell. Load that day's fills in the plain layout instead.")


def sign_fidelity_shorts(table: Table) -> None:
    """A holding of Type Short is short, whether or not its quantity has a sign."""
    table.put("side", ["short" if short else "" for short in table.matches("margin_type", "short")])
