"""Numbers as people write them: 1,200.50, 1.200,50, $230, (850), 850-, 1.2%.

A file has one decimal mark. It is found from the values that can only be read one way.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from engine.errors import InputError
from engine.files import limits
from engine.files.containers.sheet import TEXT
from engine.files.reading import Floats, Mask
from engine.files.table import Table, quoted

BLANKS = ("", "-", "--", "–", "—", "n/a", "#n/a", "na", "nan", "null", "none")
_SPACES = " \u00a0\u202f\u2009"
_CURRENCIES = "$€£¥₹"
_BATCH = 2_000_000  # cells parsed at once, so that 100,000 short columns cost no more than a few long ones
_SAMPLE = 2_000


def _grammar(mark: str) -> str:
    point, group = (r"\.", ",") if mark == "." else (",", r"\.")
    lakhs = rf"[1-9]\d?({group}\d\d)+{group}\d{{3}}"
    whole = rf"(\d+|[1-9]\d{{0,2}}(({group}\d{{3}})+|([{_SPACES}'’]\d{{3}})+)|{lakhs})"
    number = rf"({whole}({point}\d*)?|{point}\d+)([eE][+-]?\d+)?"
    gap, sign, currency = f"[{_SPACES}]*", "[-+−]", f"[{_CURRENCIES}]"
    amount = rf"({currency}{gap}{number}|{number}({gap}({currency}|%))?)"
    bracketed = rf"\({gap}{amount}{gap}\)|{currency}{gap}\({gap}{number}{gap}\)"
    return rf"^({sign}?{amount}|{currency}{gap}{sign}{number}|{amount}-|{bracketed})$"


_GRAMMAR = {mark: _grammar(mark) for mark in ".,"}
_OTHER = {".": ",", ",": "."}
_NAMES = {".": "point", ",": "comma"}


class _Mark(NamedTuple):
    sign: str
    reason: str  # why, for the message about a value that has the other mark


def numbers(table: Table, names: Sequence[str], *, percent: bool = False) -> Floats:
    """Parse columns into a matrix, a column each. A blank, or a column that the file lacks, is NaN."""
    values = np.full((len(names), len(table)), np.nan)
    written = []
    for position, name in enumerate(names):
        column = table.columns.get(name)
        if column is None or not len(table):
            continue
        if column.type == TEXT:
            written.append(position)
        elif pa.types.is_temporal(column.type):
            table.refuse(0, name, "which is not a number.")
        else:
            values[position] = column.to_numpy(zero_copy_only=False)
    if written:
        mark = _decimal_mark(table, [names[position] for position in written])
        for batch in _batches(written, len(table)):
            parsed = _parse(table, [names[position] for position in batch], mark, percent)
            values[batch] = parsed.reshape(len(batch), -1)
    if (huge := np.abs(values) > limits.NUMBER_SIZE).any():
        position, row = np.argwhere(huge)[0]
        table.refuse(int(row), names[position], "which is too large to be real. Correct the value.")
    return values.T


def require(table: Table, name: str, values: Floats) -> Floats:
    table.forbid(np.isnan(values), name, "but a number is needed. Fill it in, or remove the row.")
    return values


def holds_numbers(table: Table, name: str) -> bool:
    """Tell a column of numbers, or of blanks, from one of words."""
    column = table.columns[name]
    if column.type != TEXT:
        return not pa.types.is_temporal(column.type)
    if not len(column) or (column[0].as_py() or "").lstrip("-").replace(".", "", 1).isdigit():
        return True
    cells = _filled(column)
    return len(cells) == cells.null_count or bool((_fits(cells, ".") | _fits(cells, ",")).any())


def _batches(positions: list[int], rows: int) -> Iterator[list[int]]:
    step = max(1, _BATCH // rows)
    return (positions[start : start + step] for start in range(0, len(positions), step))


def _fits(cells: pa.Array, mark: str) -> Mask:
    return _test(cells, _GRAMMAR[mark])


def _test(cells: pa.Array, pattern: str) -> Mask:
    found: Mask = pc.match_substring_regex(cells, pattern).fill_null(False).to_numpy(zero_copy_only=False)
    return found


def _filled(cells: pa.Array) -> pa.Array:
    """Trim the cells, and make the blank ones null."""
    cells = pc.utf8_trim_whitespace(cells)
    return pc.if_else(pc.is_in(pc.ascii_lower(cells), pa.array(BLANKS, TEXT)), None, cells)


def _decimal_mark(table: Table, names: list[str]) -> _Mark:
    if table.options.decimal:
        return _Mark(table.options.decimal, "--decimal says")
    if table.layout.decimal:
        return _Mark(table.layout.decimal, f"{table.layout.name} have")
    doubtful = None
    for rows in (_SAMPLE, len(table)):
        for name in names:
            cells = pc.utf8_trim_whitespace(table.columns[name].slice(0, rows))
            marked = _test(cells, "[.,]")
            if not marked.any():
                continue
            if mark := _shown_mark(table, cells):
                return mark
            if (either := marked & _fits(cells, ".")).any():
                doubtful = doubtful or (name, int(either.argmax()))
    return _settle(table, names, *doubtful) if doubtful else _Mark(".", "the file has")


def _shown_mark(table: Table, cells: pa.Array) -> _Mark | None:
    """Find the first value that only one decimal mark can explain."""
    point, comma = _fits(cells, "."), _fits(cells, ",")
    if not (telling := point != comma).any():
        return None
    row = int(telling.argmax())
    return _Mark(
        "." if point[row] else ",", f"{table.sheet.unit} {table.lines[row]} ({quoted(cells[row].as_py())}) has"
    )


def _settle(table: Table, names: list[str], name: str, row: int) -> _Mark:
    """Every marked value is like 1.200. Ask the other columns, then the separator; failing both, the user."""
    others = [table.columns[other] for other in table.others if other not in set(names)]
    shown = [_shown_mark(table, pc.utf8_trim_whitespace(cells)) for cells in others if cells.type == TEXT]
    if len({mark.sign for mark in shown if mark}) == 1:
        return next(mark for mark in shown if mark)
    value = table.cell(name, row)
    fractional_shares = name == "shares" and "." in value and table.layout.is_plain
    if table.sheet.separator == "," and not fractional_shares:
        return _Mark(".", "a comma-separated file has")
    raise InputError(
        f"{table.where(row)}: {table.labels[name]} is {quoted(value)}, and the file does not show whether that "
        'is a decimal mark or a thousands separator. Give --decimal "." or --decimal ",".'
    )


def _parse(table: Table, names: list[str], mark: _Mark, percent: bool) -> Floats:
    cells = pa.concat_arrays([table.columns[name] for name in names])

    def forbid(rows: Mask, cause: str) -> None:
        if rows.any():
            column, row = divmod(int(rows.argmax()), len(table))
            table.refuse(row, names[column], cause)

    if cells.null_count:
        forbid(
            cells.is_null().to_numpy(zero_copy_only=False),
            "as the row has fewer cells than the header. Is it cut short?",
        )
    if (values := _bare(cells, mark.sign)) is not None:
        return values
    cells = _filled(cells)
    if (values := _bare(cells, mark.sign)) is not None:
        return values
    if (wrong := ~_fits(cells, mark.sign) & cells.is_valid().to_numpy(zero_copy_only=False)).any():
        forbid(wrong & ~_fits(cells, _OTHER[mark.sign]), "which is not a number.")
        forbid(wrong, f"but {mark.reason} a decimal {_NAMES[mark.sign]}. Write all numbers one way.")
    percentages = pc.match_substring(cells, "%").fill_null(False).to_numpy(zero_copy_only=False)
    if not percent:
        forbid(percentages, "but a percentage makes no sense there. Check the column.")
    return _decorated(cells, mark.sign, percentages)


def _bare(cells: pa.Array, mark: str) -> Floats | None:
    """Convert cells that are nothing but numbers, as nearly all are. Return None if any is more."""
    if mark == ",":
        if pc.any(pc.match_substring(cells, ".")).as_py():
            return None
        cells = pc.replace_substring(cells, ",", ".")
    try:
        cells.slice(0, _SAMPLE).cast(pa.float64())  # a cast that fails is slow, so fail on a few
        values: Floats = cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    return values


def _decorated(cells: pa.Array, mark: str, percentages: Mask) -> Floats:
    digits = pc.utf8_trim(cells, f"-+−()%{_CURRENCIES}{_SPACES}")
    digits = pc.replace_substring(digits, _OTHER[mark], "")
    if _test(digits, f"[{_SPACES}'’]").any():
        digits = pc.replace_substring_regex(digits, f"[{_SPACES}'’]", "")
    digits = pc.replace_substring(digits, ",", ".")
    values: Floats = digits.cast(pa.float64()).to_numpy(zero_copy_only=False)
    if percentages.any():  # moving the point in the text is exact, where dividing by 100 is not
        movable = percentages & ~_test(digits, "[eE]")
        moved = pc.binary_join_element_wise(digits.filter(movable), pa.scalar("-2", TEXT), pa.scalar("e", TEXT))
        values = np.where(percentages, values / 100, values)
        values[movable] = moved.cast(pa.float64()).to_numpy()
    return np.where(_test(cells, r"^\D*[-−(]|-$"), -values, values)
