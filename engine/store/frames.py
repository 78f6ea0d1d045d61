"""Tables of rows in and out of the database, at the driver's speed.

Inside the program a date is datetime64, a number is a float (NaN for NULL), and text is `str` (NaN for NULL).
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

Progress = Callable[[int, int], None]
Columns = Iterable[sa.ColumnElement[Any]]

_BATCH = 100_000


def to_frame(columns: Columns, rows: Sequence[Any]) -> pd.DataFrame:
    """Build a frame from the driver's own rows."""
    columns = list(columns)
    cells = np.array(rows, dtype=object).reshape(len(rows), len(columns))
    return pd.DataFrame({str(column.key): _typed(column.type, cells[:, i]) for i, column in enumerate(columns)})


def conform(table: sa.Table, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows as the database will give them back: its columns, their types, NULL for empty text."""
    typed = {}
    for column in table.columns:
        values = _typed(column.type, rows[column.name])
        typed[column.name] = pd.Series(values).replace("", None).array if _is_optional_text(column) else values
    return pd.DataFrame(typed, copy=False)


def _is_optional_text(column: sa.Column[Any]) -> bool:
    return isinstance(column.type, sa.Text) and bool(column.nullable)


def _typed(kind: sa.types.TypeEngine[Any], values: Any) -> Any:
    if isinstance(kind, sa.Date):
        if values.dtype.kind == "M":
            return np.asarray(values).astype("datetime64[D]").astype("datetime64[s]")
        codes, days = pd.factorize(np.asarray(values, dtype=object), use_na_sentinel=False)
        return np.array([None if pd.isna(day) else day for day in days], "datetime64[D]").astype("datetime64[s]")[codes]
    if isinstance(kind, sa.String):
        return pd.array(values, dtype="str")
    return np.asarray(values, dtype=np.float64)


def insert(conn: sa.Connection, table: sa.Table, rows: pd.DataFrame, progress: Progress | None = None) -> None:
    """Add conformed rows: with COPY on PostgreSQL, with `executemany` on SQLite."""
    names = ", ".join(f'"{column.name}"' for column in table.columns)
    cursor: Any = conn.connection.cursor()
    for start in range(0, len(rows), _BATCH):
        batch = rows.iloc[start : start + _BATCH]
        if conn.dialect.name == "postgresql":
            with cursor.copy(f"COPY {table.name} ({names}) FROM STDIN (FORMAT csv)") as copy:
                copy.write(_as_csv(table, batch))
        else:
            values = zip(*(_as_list(column, batch[column.name]) for column in table.columns), strict=True)
            cursor.executemany(f"INSERT INTO {table.name} ({names}) VALUES ({', '.join('?' * batch.shape[1])})", values)
        if progress:
            progress(start + len(batch), len(rows))


def _as_list(column: sa.Column[Any], values: pd.Series) -> list[Any]:
    """SQLite stores NaN as NULL, and a whole float in an integer column as an integer."""
    if not isinstance(column.type, sa.Date | sa.Text):
        return values.tolist()
    codes, distinct = pd.factorize(values)
    texts = distinct.to_numpy().astype("datetime64[D]").astype(str) if values.dtype.kind == "M" else distinct
    result: list[Any] = np.array([*texts.tolist(), None], dtype=object)[codes].tolist()
    return result


def _as_csv(table: sa.Table, rows: pd.DataFrame) -> memoryview:
    import pyarrow as pa
    import pyarrow.csv

    types = {sa.Date: pa.date32(), sa.BigInteger: pa.int64(), sa.Boolean: pa.bool_()}
    arrays = {}
    for column in table.columns:
        array = pa.array(rows[column.name], from_pandas=True)
        arrays[column.name] = array.cast(types.get(type(column.type), array.type))
    sink = pa.BufferOutputStream()
    pyarrow.csv.write_csv(pa.table(arrays), sink, pyarrow.csv.WriteOptions(include_header=False))
    return memoryview(sink.getvalue()).cast("B")


def differing(new: pd.DataFrame, stored: pd.DataFrame, key: list[str]) -> tuple[pd.DataFrame, int]:
    """Return the new rows that are not stored as they are, and how many of them correct a stored one."""
    if stored.empty:
        return new, 0
    both = new.merge(stored, on=key, how="left", suffixes=("", " stored"), indicator="found")
    found = same = (both["found"] == "both").to_numpy()
    for name in new.columns.difference(key):
        ours, theirs = both[name], both[f"{name} stored"]
        same = same & ((ours == theirs) | (ours.isna() & theirs.isna())).to_numpy()
    return new[~same], int((found & ~same).sum())
