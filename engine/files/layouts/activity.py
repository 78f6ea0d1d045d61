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
_NOTHING = r"[-$0.,]*|n/a"
_NOT_PLAIN = "which is not a plain buy or sell. Load that day's fills in the plain layout instead."
_CANCELLED = re.compile(r"\b(cxl|cancell?ed trade|corrected confirm)\b")


def keep_trades(table: Table) -> None:
    """Turn each trade's wording into a side, and skip dividends, interest and transfers."""
    skip_options(table)
    other = ~table.test("side", _side)
    moves_shares = other & ~table.matches("shares", _NOTHING) & ~table.matches("symbol", "")
    paid_for = moves_shares & ~table.matches("price", _NOTHING) & ~table.matches("amount", _NOTHING)
    table.forbid(paid_for, "side", _NOT_PLAIN)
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
    raise CellError(_NOT_PLAIN)


def sign_fidelity_shorts(table: Table) -> None:
    """A holding of Type Short is short, whether or not its quantity has a sign."""
    table.put("side", table.text("side").mask(table.matches("margin_type", "short"), "short").tolist())
