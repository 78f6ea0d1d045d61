"""Books' settings."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from engine.files import read_book
from engine.jobs.common import Db
from engine.portfolio.book import parse_book
from engine.store import books
from engine.store.database import reading, writing
from engine.store.transaction import Transaction


@dataclass(frozen=True)
class BookVersion:
    name: str
    version: int
    settings: dict[str, Any]
    """Every setting, defaults included, laid out as in the TOML file."""


def apply_book(db: Db, book: str | os.PathLike[str] | Mapping[str, Any], *, user: str | None = None) -> BookVersion:
    """Store a book's settings, from a TOML file or a mapping. Unchanged settings keep their version."""
    checked = parse_book(book, "The book") if isinstance(book, Mapping) else read_book(book)
    with writing(db, user) as tx:
        books.apply(tx, checked)
        return _current(tx, checked.name)


def show_book(db: Db, name: str) -> BookVersion:
    """Return a book's current settings."""
    with reading(db) as tx:
        return _current(tx, name)


def list_books(db: Db) -> list[BookVersion]:
    """Return every book's current settings, by name."""
    with reading(db) as tx:
        return [_current(tx, name) for name in books.names(tx)]


def _current(tx: Transaction, name: str) -> BookVersion:
    settings = books.get(tx, name).model_dump()
    return BookVersion(name, len(books.versions(tx, name)), settings)
