"""The hashes of the audit trail. Their definitions are part of the stored format, and never change."""

import hashlib
import json
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa
from numpy.typing import NDArray

GENESIS = "0" * 64
_HASHED = ("event_id", "recorded_at", "actor", "action", "book", "run_id", "detail", "records", "affects_from")


def canonical(value: object) -> str:
    return json.dumps(value, sort_keys=True, separators=(",", ":"), ensure_ascii=False, allow_nan=False, default=str)


def in_utc(moment: datetime) -> datetime:
    """SQLite keeps no zone, and what it keeps is UTC."""
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


def event_hash(previous: str, event: Mapping[Any, Any]) -> str:
    fields = {name: event[name] for name in _HASHED}
    fields["recorded_at"] = in_utc(event["recorded_at"]).isoformat(timespec="microseconds")
    return hashlib.sha256((previous + canonical(fields)).encode()).hexdigest()


@dataclass(frozen=True)
class Seal:
    digest: str
    """SHA-256 of the rows. This is the proof."""
    checksums: dict[str, str]
    """A short checksum for each named record. These only point at what changed."""


def in_order(table: sa.Table, rows: pd.DataFrame) -> pd.DataFrame:
    """Sort rows by their name, then their key: the same on every engine, whatever its collation."""
    names = dict.fromkeys([*table.info["named_by"], *(column.name for column in table.primary_key)])
    order = np.lexsort([pd.factorize(rows[name], sort=True)[0] for name in reversed(names)])
    return rows.take(order)


def seal(table: sa.Table, rows: pd.DataFrame, columns: Sequence[str]) -> Seal:
    """Hash conformed rows, which are `in_order`, as fixed-width cells."""
    cells = np.hstack([_cells(rows[name]) for name in columns])
    names = rows[table.info["named_by"]]
    starts = np.flatnonzero(np.any([np.diff(pd.factorize(names[name])[0], prepend=-2) for name in names], axis=0))
    labels = zip(*(_labels(names[name].take(starts)) for name in names), strict=True)
    ends = [*starts[1:].tolist(), len(rows)]
    checksums = {
        " ".join(label): f"{zlib.crc32(cells[start:end].data):08x}"
        for label, start, end in zip(labels, starts.tolist(), ends, strict=True)
    }
    return Seal(hashlib.sha256(cells.data).hexdigest(), checksums)


def _labels(values: pd.Series) -> list[str]:
    if values.dtype.kind == "M":
        return [str(day) for day in values.to_numpy().astype("datetime64[D]")]
    return [f"{value:.0f}" if isinstance(value, float) else value for value in values.tolist()]


def _cells(values: pd.Series) -> NDArray[np.uint64]:
    """A date is its day number, a number its IEEE bits, and text the first half of its SHA-256."""
    if values.dtype.kind == "M":
        return values.to_numpy().astype("datetime64[D]").astype("<i8").view("<u8")[:, None]
    if values.dtype.kind == "f":
        numbers = values.to_numpy() + 0.0  # SQLite does not keep the sign of 0
        return np.where(np.isnan(numbers), np.uint64(2**64 - 1), numbers.astype("<f8").view("<u8"))[:, None]
    codes, texts = pd.factorize(values)
    digests = b"".join(hashlib.sha256(text.encode()).digest()[:16] for text in texts.tolist()) + bytes(16)
    cells: NDArray[np.uint64] = np.frombuffer(digests, "<u8").reshape(-1, 2)[codes]
    return cells
