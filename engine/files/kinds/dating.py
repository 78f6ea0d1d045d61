"""Gives each row its date: from its own cell, from the file's title, or from --as-of."""

import re
from datetime import date

import numpy as np

from engine.errors import InputError
from engine.files import dates
from engine.files.dates import Dates, Moment
from engine.files.table import CellError, Table, quoted
from engine.portfolio import calendar


def row_dates(table: Table) -> Dates:
    """Date rows of a history. --as-of only stands in for a missing column."""
    as_of = table.options.as_of
    if "date" not in table:
        return _all_on(table, as_of or _undated(table))
    moments, codes = dates.moments(table)
    days = [dates.exchange_day(moment, table.options.calendar, utc=table.layout.utc) for moment in moments]
    if as_of and any(day != as_of for day in days):
        table.warn(f"its rows have their own dates, so --as-of {as_of} was not used.")
    return dates.as_column(days, codes)


def list_dates(table: Table) -> Dates:
    """Date the rows of a full list, which --as-of must not contradict."""
    if "date" not in table or not len(table):
        return _all_on(table, list_date(table))
    moments, codes = dates.moments(table)
    by_text = dict(zip(table.distinct("date")[0], moments, strict=True))
    days, codes = table.parse("date", lambda text: _day_shown(table, by_text[text]))
    return dates.as_column(days, codes)


def list_date(table: Table) -> date:
    """Date a list as a whole, from its title or footer, or from --as-of."""
    options, found = table.options, set()
    for note in table.notes:
        if not (stated := re.search(table.layout.dated, ", ".join(note.filled)[:300], re.IGNORECASE)):
            continue
        try:
            readings = dates.readings(stated[1].strip(" .)"))
        except CellError:
            continue  # prose that happens to say "as of"
        try:
            order = options.date_order or (table.layout.date_order if readings.dmy and readings.mdy else None)
            found.add(_day_shown(table, dates.choose(readings, order)))
        except CellError as error:
            raise InputError(
                f"{table.name}, {table.sheet.unit} {note.line}: the file is dated {quoted(stated[1])}, {error}"
            ) from None
    if len(found) > 1:
        raise InputError(f"{table.name} is dated both {min(found)} and {max(found)}. Export each day by itself.")
    return found.pop() if found else options.as_of or _undated(table)


def _day_shown(table: Table, moment: Moment) -> date:
    name, as_of = table.options.calendar, table.options.as_of
    day: date | None = dates.exchange_day(moment, name)
    if moment.stamp and table.layout.kind == "positions":
        today, day = dates.exchange_day(moment, name), calendar.close_shown_at(name, moment.stamp)
        if day is None:
            closes = calendar.days_up_to(name, today, 2).tolist()
            if as_of and as_of in closes:
                return as_of
            raise CellError(
                "which is during trading hours. Download it after the close, "
                f"or say which close it shows with --as-of {closes[0]} or --as-of {closes[1]}."
            )
    assert day is not None
    if as_of and as_of != day:
        raise CellError(f"so it is as of {day}, but --as-of is {as_of}. Leave out --as-of, or load the right file.")
    return day


def _all_on(table: Table, day: date) -> Dates:
    return dates.as_column([day], np.zeros(len(table), dtype=np.intp))


def _undated(table: Table) -> date:
    lacks = "has no date" if len(table) else "has no rows, and so no date"
    raise InputError(f"{table.name} {lacks}. Give the date with --as-of.")
