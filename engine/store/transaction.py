"""Reading the records as they stood at some event, and adding new ones under a new event."""

from collections.abc import Mapping
from datetime import UTC, date, datetime
from typing import Any

import pandas as pd
import sqlalchemy as sa

from engine.errors import InputError
from engine.store import frames, schema, seals
from engine.store.batch import Batch

ALWAYS = date(1900, 1, 1)
"""`affects_from` of an input that has no date of its own."""


def checked_text(text: str | None, what: str, most: int = 2000) -> str:
    """Return a person's words as they will be stored, or refuse them."""
    text = (text or "").strip()
    if not text:
        raise InputError(f"{what} is missing or empty, and the audit trail needs it.")
    if len(text) > most or not "".join(text.split()).isprintable():
        raise InputError(f"{what} must be at most {most:,} characters, with no control codes.")
    return text


class Transaction:
    def __init__(self, conn: sa.Connection, horizon: int | None = None) -> None:
        self.conn = conn
        last = sa.select(sa.func.coalesce(sa.func.max(schema.events.c.event_id), 0))
        self.horizon: int = conn.execute(last).scalar_one() if horizon is None else horizon
        """The last event that this transaction sees."""

    def back_at(self, horizon: int) -> "Transaction":
        """Return a view of the records as they stood just after an earlier event."""
        return Transaction(self.conn, horizon)

    def sees(self, table: sa.FromClause) -> sa.ColumnElement[bool]:
        return table.c.event_id <= self.horizon

    def frame(self, query: sa.Select[Any]) -> pd.DataFrame:
        with self.conn.execute(query) as result:
            return frames.to_frame(query.selected_columns, result.cursor.fetchall())

    def latest(self, table: sa.Table, *conditions: sa.ColumnElement[bool]) -> pd.DataFrame:
        """Return the newest version of each record, in a table whose key ends with the event."""
        key = [column.name for column in table.primary_key][:-1]
        rows = self.frame(sa.select(table).where(self.sees(table), *conditions))
        written = rows.pop("event_id").to_numpy()
        if (written == written[:1]).all():
            return rows
        return rows.take(written.argsort(kind="stable")).drop_duplicates(key, keep="last", ignore_index=True)


class Writer(Transaction):
    """A transaction that holds the one write lock."""

    def __init__(self, conn: sa.Connection, actor: str) -> None:
        super().__init__(conn)
        self.actor = actor

    def record(
        self,
        action: str,
        detail: Mapping[str, object],
        rows: Mapping[sa.Table, pd.DataFrame] | None = None,
        *,
        book: str | None = None,
        run_id: int | None = None,
        affects_from: date | None = None,
        progress: frames.Progress | None = None,
    ) -> None:
        """Add an event to the chain, with the records that it covers. This is the only way in.

        `affects_from` marks an event that changes a run's inputs, with the first date that it bears on.
        """
        event_id, events = self.horizon + 1, schema.events
        batches = [
            Batch.of(table, frame.assign(event_id=event_id)) for table, frame in (rows or {}).items() if len(frame)
        ]
        sealed = {batch.table.name: seals.seal(batch, list(batch.columns)) for batch in batches}
        covered = {
            name: {"rows": len(batch), "columns": list(batch.columns), "sha256": seal.digest}
            for batch, (name, seal) in zip(batches, sealed.items(), strict=True)
        }
        last = self.conn.execute(
            sa.select(events.c.hash, events.c.recorded_at).where(events.c.event_id == self.horizon)
        ).first()
        now = datetime.now(UTC)
        event = {
            "event_id": event_id,
            "recorded_at": max(now, seals.in_utc(last.recorded_at)) if last else now,  # a clock may be set back
            "actor": self.actor,
            "action": action,
            "book": book,
            "run_id": run_id,
            "detail": seals.canonical(detail),
            "records": seals.canonical(covered),
            "affects_from": affects_from,
        }
        self.conn.execute(
            events.insert(), event | {"hash": seals.event_hash(last.hash if last else seals.GENESIS, event)}
        )
        for batch, (name, seal) in zip(batches, sealed.items(), strict=True):
            batch.insert(self.conn, progress if batch is max(batches, key=len) else None)
            manifest = {"event_id": event_id, "table_name": name, "checksums": seals.canonical(seal.checksums)}
            self.conn.execute(schema.manifests.insert(), manifest)
        self.horizon = event_id
