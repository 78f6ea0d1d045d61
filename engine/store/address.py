"""Where the database is. No password leaves this module in a message."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

import sqlalchemy as sa

from engine.errors import InputError

Db = str | os.PathLike[str]
"""A SQLAlchemy URL, or a SQLite file's path."""

_LIKE_A_URL = re.compile(r"://|:[^\\]*@|password\s*=", re.IGNORECASE)
_MALFORMED = (
    "--db is not a database address. Give a SQLite file's path, or postgresql://user:password@host/name, "
    "with any @, / or : in the password percent-encoded."
)


@dataclass(frozen=True)
class Address:
    url: sa.URL

    @classmethod
    def of(cls, db: Db) -> "Address":
        text = os.fspath(db)
        if not (isinstance(db, str) and _LIKE_A_URL.search(text)):
            return cls._of_file(text)
        try:
            url = sa.make_url(text)
        except (sa.exc.ArgumentError, ValueError):
            raise InputError(_MALFORMED) from None
        if url.get_backend_name() == "sqlite":
            return cls._of_file(url.database or "")
        if url.get_backend_name() not in ("postgresql", "postgres") or "@" in f"{url.host}{url.database}":
            raise InputError(_MALFORMED)
        return cls(url.set(drivername="postgresql+psycopg"))

    @classmethod
    def _of_file(cls, path: str) -> "Address":
        if path in ("", ":memory:"):
            raise InputError("--db names no file, and a database in memory would lose every record. Give a path.")
        return cls(sa.URL.create("sqlite", database=str(Path(path).expanduser().absolute())))

    @property
    def file(self) -> Path | None:
        return Path(self.url.database or "") if self.url.drivername == "sqlite" else None

    def without_password(self, text: str) -> str:
        for secret in (self.url.password, *self.url.normalized_query.get("password", ())):
            text = text.replace(secret, "***") if secret else text
        return text

    def __str__(self) -> str:
        if self.file:
            return str(self.file)
        return self.url.set(drivername="postgresql", query={}).render_as_string(hide_password=True)

    __repr__ = __str__
