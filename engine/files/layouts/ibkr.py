"""Interactive Brokers' trades: sides from signs and codes, and cancellations and corrections as replacements."""

import re

import numpy as np

from engine.files.instruments import keep_shares
from engine.files.numbers import numbers, require
from engine.files.reading import Mask
from engine.files.table import Table

_REVISED = re.compile(r"(\w+\.\w+\.\w+)\.(\d\d)")  # an execution id that ends .02 corrects the one that ends .01


def statement_trades(table: Table) -> None:
    """An activity statement lists orders, and on request their executions and lots too."""
    keep_shares(table)
    level = "Order" if table.matches("detail", "Order").any() else "Trade"
    table.skip(_repeats(table, level), "detail that repeats a trade")
    table.forbid(
        _coded(table, "codes", "Ca|Co"),
        "codes",
        "a cancelled or corrected trade, and the statement does not say which. Load a Flex trades report instead.",
    )
    _set_sides(table, np.zeros(len(table), dtype=bool))


def flex_trades(table: Table) -> None:
    keep_shares(table)
    repeats = _repeats(table, "EXECUTION")
    if repeats.all():
        table.forbid(repeats, "detail", "and the report has no executions. Tick Executions in the Flex query.")
    table.skip(repeats, "orders, lots and summaries that repeat the executions")
    cancels = table.matches("event", "TradeCancel") | table.matches("side", r".*\(Ca\.?\)")
    cancels |= _coded(table, "codes", "Ca") & ~table.matches("original", "0?")
    _set_sides(table, cancels)
    _link(table, cancels)
    table.put("shares", table.text("shares").mask(cancels, "0").tolist())
    table.put("rebate", table.text("rebate").mask(cancels, "").tolist())


def _repeats(table: Table, level: str) -> Mask:
    known = table.matches("detail", "|execution|trade|order|(closed.?)?lots?|.*summary|wash.?sales?|allocation")
    table.forbid(~known, "detail", "which is not a known level of detail. Export the executions only.")
    return ~table.matches("detail", f"{level}|")


def _coded(table: Table, name: str, code: str) -> Mask:
    return table.matches(name, rf"(.*;)?\s*({code})\s*(;.*)?")


def _set_sides(table: Table, cancels: Mask) -> None:
    """A sale that opens is a short sale, and a purchase that closes is a cover. One that does both is plain."""
    shares = require(table, "shares", numbers(table, ["shares", "price"])[:, 0])
    sells = (shares < 0) != cancels  # a cancellation has the opposite sign to its trade
    if "side" in table:
        table.forbid(~table.matches("side", r"(BUY|SELL)( ?\(Ca\.?\))?"), "side", "but it must be BUY or SELL.")
        sells = table.matches("side", "SELL.*")
    codes = "open_close" if "open_close" in table else "codes"
    opens, closes = _coded(table, codes, "O"), _coded(table, codes, "C")
    sides = np.select([sells & opens & ~closes, sells, closes & ~opens], ["sell_short", "sell", "buy_to_cover"], "buy")
    table.put("side", sides.tolist())


def _link(table: Table, cancels: Mask) -> None:
    """Set fill_id and replaces. The TradeID is preferred, as a later day's cancellation names only that."""
    trade_ids, exec_ids, originals = (
        table.text(name, lambda text: "" if text == "0" else text).tolist()
        for name in ("trade_id", "exec_id", "original")
    )
    ids = [trade_id or exec_id for trade_id, exec_id in zip(trade_ids, exec_ids, strict=True)]
    by_execution = {exec_id: ids[row] for row, exec_id in enumerate(exec_ids) if not cancels[row]}
    corrections = table.matches("event", "TradeCorrect")
    cancelled = {originals[row] for row in np.flatnonzero(cancels)}
    replaces, withdrawn = [""] * len(table), set()
    for row, original in enumerate(originals):
        earlier = "" if cancels[row] else _revises(exec_ids[row])
        if not (cancels[row] or corrections[row] or earlier):
            ids[row] += "-rebooked" if ids[row] in withdrawn else ""
            continue
        target = original if "trade_id" in table else ""
        target = target or by_execution.get(earlier) or ("" if trade_ids[row] else earlier)
        if not target:
            table.refuse(
                row,
                "symbol",
                "in a cancellation or correction that does not say which trade it replaces. "
                "Add TradeID and OrigTradeID to the Flex query, and include the day of the trade.",
            )
        if ids[row] in ("", target):
            ids[row] = f"{target}-{'cancelled' if cancels[row] else 'corrected'}"
        if cancels[row]:
            withdrawn.add(target)
        if cancels[row] or target not in cancelled:  # after a cancellation, the correction is a new trade
            replaces[row] = target
    table.put("fill_id", ids)
    table.put("replaces", replaces)


def _revises(exec_id: str) -> str:
    parts = _REVISED.fullmatch(exec_id)
    return f"{parts[1]}.{int(parts[2]) - 1:02}" if parts and int(parts[2]) > 1 else ""
