"""What every job shares: its log, its dates, and the spelling of symbols."""

import logging
from datetime import date, datetime

import structlog

from engine.errors import InputError
from engine.files import Symbols
from engine.store import market
from engine.store.address import Db
from engine.store.transaction import Transaction

__all__ = ["Day", "Db", "as_day", "log", "spellings"]

Day = date | str
"""A date, or its ISO 8601 text."""

log = structlog.wrap_logger(logging.getLogger("engine"))
"""Silent in a program that has not set up logging, as a library should be."""


def as_day(day: Day) -> date:
    try:
        parsed = date.fromisoformat(day) if isinstance(day, str) else day.date() if isinstance(day, datetime) else day
    except ValueError:
        raise InputError(f'"{day}" is not a date. Write it as 2026-12-18.') from None
    if not 1901 <= parsed.year <= 2199:
        raise InputError(f"{parsed} is outside the years 1901 to 2199. Check the date.")
    return parsed


def spellings(tx: Transaction) -> Symbols:
    """Return the symbols that the store knows, with their aliases."""
    listed = market.securities(tx).dropna(subset="aliases")
    pairs = zip(listed["symbol"], listed["aliases"], strict=True)
    aliases = {alias: symbol for symbol, text in pairs for alias in text.split(";")}
    return Symbols(market.known_symbols(tx), aliases)
