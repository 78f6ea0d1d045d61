"""What it takes to declare a layout."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Literal, NamedTuple

if TYPE_CHECKING:
    from engine.files.table import Table

_AS_OF = r"\b(?:as[ _-](?:of|at)(?: date)?|(?:position|business|valuation) date)\b[:, ]*(.+)"
_NOISE = re.compile(r"\(usd\)|[^\w%]|_")


@lru_cache(maxsize=4096)
def key(label: str) -> str:
    """Reduce a name to what matters: "Adj. Close", "adj_close" and "ADJCLOSE" are one."""
    return _NOISE.sub("", unicodedata.normalize("NFKC", label[:200]).casefold())


@lru_cache(maxsize=1024)
def keys(names: str) -> tuple[str, ...]:
    return tuple(key(name) for name in names.split("|"))


class Skip(NamedTuple):
    """Rows whose `field` fits `pattern` are skipped, and counted as `what`."""

    field: str
    pattern: str
    what: str


@dataclass(frozen=True)
class Layout:
    """How one source writes one kind of file. Alternative names are split by "|", the preferred one first."""

    name: str
    kind: str
    needs: Mapping[str, str]  # each field that the header must have, and its names
    may_have: Mapping[str, str]
    marks: Sequence[str] = ()  # further names that the header must have: they tell this layout from the others
    unless: str = ""  # names that only some other table has
    skip: Sequence[Skip] = ()
    several_tables: bool = False  # other tables may come before, between and after ours
    control: str = ""  # the first cell of records that belong to no table
    account: str = ""  # finds the account in a line above the table
    dated: str = _AS_OF  # finds the date in a title or a footer
    date_order: Literal["dmy", "mdy"] | None = None  # assumed where the dates themselves cannot tell
    decimal: Literal[".", ","] | None = None
    utc: bool = False  # its times are UTC, and do not say so
    ticker_line: bool = False  # a second header gives each column's symbol
    lots: bool = False  # a symbol's rows add up
    newest_first: bool = False
    prepare: "Callable[[Table], None] | None" = None  # whatever a declaration cannot say

    @property
    def is_plain(self) -> bool:
        return not self.marks

    @cached_property
    def fields(self) -> dict[str, str]:
        return {**self.may_have, **self.needs}

    def lacks(self, header: frozenset[str]) -> list[str]:
        """Return the needed fields that a header, given by its keys, has no column for."""
        return [name for name, names in self.needs.items() if header.isdisjoint(keys(names))]

    def fits(self, header: frozenset[str]) -> bool:
        marked = all(not header.isdisjoint(keys(mark)) for mark in self.marks)
        return marked and not self.lacks(header) and not self.rules_out(header)

    def rules_out(self, header: frozenset[str]) -> bool:
        return bool(self.unless) and not header.isdisjoint(keys(self.unless))
