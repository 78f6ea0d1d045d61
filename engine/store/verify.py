"""Check the chain of events, and every record against the event that wrote it."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from itertools import chain, groupby
from operator import itemgetter
from typing import Any

import sqlalchemy as sa

from engine.errors import count, some
from engine.store import frames, schema, seals
from engine.store.batch import Batch
from engine.store.transaction import Transaction


@dataclass(frozen=True)
class Verification:
    ok: bool
    head: str
    """The last event's hash. Keep it somewhere else, and check against it later."""
    events: int
    records: int
    problems: tuple[str, ...]


def verify(tx: Transaction, earlier_head: str | None, progress: frames.Progress | None = None) -> Verification:
    # Times are read as stored, so that a spoilt one is a finding and not a crash.
    columns = [sa.type_coerce(column, sa.types.NullType()).label(column.name) for column in schema.events.columns]
    rows = tx.conn.execute(sa.select(*columns).order_by(schema.events.c.event_id)).mappings()
    events = {row["event_id"]: dict(row) for row in rows}
    problems = list(_chain_problems(events))
    hashes = [seals.GENESIS, *(event["hash"] for event in events.values())]
    if earlier_head is not None and earlier_head not in hashes:
        problems.append(f"No event has the hash {earlier_head}: the trail was cut short or rewritten since.")
    covered = {event_id: _parsed(event["records"]) for event_id, event in events.items()}
    total, done = sum(entry.get("rows", 0) for tables in covered.values() for entry in tables.values()), 0
    for table in schema.RECORD_TABLES:
        expected = {event_id: tables[table.name] for event_id, tables in covered.items() if table.name in tables}
        for event_id, found in _by_event(tx, table, expected):
            if difference := _difference(tx, table, event_id, found, expected.get(event_id)):
                problems.append(f"{table.name}: {difference}; {_describe(event_id, events.get(event_id))}.")
            done += len(found)
            if progress:
                progress(done, total)
    return Verification(not problems, hashes[-1], len(events), done, tuple(problems))


def _chain_problems(events: dict[int, dict[str, Any]]) -> Iterator[str]:
    previous, expected_id = seals.GENESIS, 1
    for event_id, event in events.items():
        if event_id != expected_id:
            yield f"events: event {expected_id} was removed; the next one is {event_id}."
        elif not _hash_holds(previous, event):
            yield f"events: the hash does not match, so it or the one before was changed; {_describe(event_id, event)}."
        previous, expected_id = str(event["hash"]), event_id + 1


def _hash_holds(previous: str, event: dict[str, Any]) -> bool:
    try:
        moment = datetime.fromisoformat(str(stored := event["recorded_at"]))
    except ValueError:
        return False
    if isinstance(stored, str) and stored != f"{moment:%Y-%m-%d %H:%M:%S.%f}":
        return False
    return bool(seals.event_hash(previous, event | {"recorded_at": moment}) == event["hash"])


def _parsed(text: object) -> dict[str, Any]:
    try:
        value = json.loads(str(text))
    except ValueError:
        return {}
    return value if isinstance(value, dict) else {}


def _by_event(tx: Transaction, table: sa.Table, expected: dict[int, Any]) -> Iterator[tuple[int, list[Any]]]:
    """Yield each event's rows of a table, holding one event's in memory at a time."""
    columns = [sa.type_coerce(column, sa.types.NullType()).label(column.name) for column in table.columns]
    query = sa.select(*columns).order_by(table.c.event_id).execution_options(yield_per=20_000)
    unseen = set(expected)
    with tx.conn.execute(query) as result:
        for event_id, rows in groupby(chain.from_iterable(result.partitions()), itemgetter(-1)):
            unseen.discard(event_id)
            yield event_id, [tuple(row) for row in rows]
    yield from ((event_id, []) for event_id in sorted(unseen))


def _difference(
    tx: Transaction, table: sa.Table, event_id: int, found: Sequence[Any], expected: dict[str, Any] | None
) -> str | None:
    checksums: dict[str, str] = {}
    if found:
        try:
            _require_as_written(table, found)
            batch = Batch.of(table, frames.to_frame(table.columns, found), keep_blanks=True)
            seal = seals.seal(batch, expected["columns"] if expected else list(batch.columns))
        except (ValueError, TypeError, KeyError):
            return "a value was changed to one of the wrong type"
        if expected and seal.digest == expected.get("sha256"):
            return None
        checksums = seal.checksums
    manifests = schema.manifests
    query = sa.select(manifests.c.checksums).where(
        manifests.c.event_id == event_id, manifests.c.table_name == table.name
    )
    sealed = _parsed(tx.conn.execute(query).scalar()) if expected else {}
    findings = {
        "changed": [name for name, checksum in checksums.items() if sealed.get(name, checksum) != checksum],
        "removed": [name for name in sealed if name not in checksums],
        "added": [name for name in checksums if name not in sealed],
    }
    named = "; ".join(f"{verb} {some(names, 10)}" for verb, names in findings.items() if names) or "changed"
    number = expected.get("rows") if expected else 0
    return named if number == len(found) else f"{named} ({count(len(found), 'row')} found, {number} written)"


def _require_as_written(table: sa.Table, rows: Sequence[Any]) -> None:
    """SQLite takes any value in any column. A date or a text in another form hashes alike, but hides from queries."""
    for column, values in zip(table.columns, zip(*rows, strict=True), strict=True):
        foreign = {bytes} if isinstance(column.type, sa.String | sa.Date) else {bytes, str}
        as_written = foreign.isdisjoint(map(type, values))
        if isinstance(column.type, sa.Date):
            as_written &= all(date.fromisoformat(str(day)).isoformat() == str(day) for day in set(values))
        if not as_written:
            raise TypeError(column.name)


def _describe(event_id: int, event: dict[str, Any] | None) -> str:
    if event is None:
        return f"event {event_id} is not in the trail"
    about = [f"{name} {event[key]}" for name, key in (("book", "book"), ("run", "run_id")) if event[key] is not None]
    return f"event {event_id}: {', '.join([str(event['action']), *about])}, by {event['actor']}"
