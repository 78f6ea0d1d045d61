"""A hundred books of 2,000 names beside one, and two workers beside one. Each is a whole process."""

import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from unittest.mock import patch

import engine
from benchmarks import desk
from benchmarks.harness import in_turns, report
from engine.store.database import writing

_BOOKS, _ROUNDS = 100, 2


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        db = Path(name, "books.db")
        desk.stock(db, desk.bars()[desk.bars()["date"].between(str(desk.DAY - timedelta(40)), str(desk.DAY))])
        for number in range(_BOOKS):
            desk.add_book(db, f"book{number}", investment=20e6 + 1e6 * number)

        def run(*options: object) -> Callable[[], object]:
            copies = [shutil.copy(db, tempfile.mkdtemp(dir=name)) for _ in range(_ROUNDS)]
            return lambda: desk.rebalance("run", "--as-of", desk.DAY, "--db", copies.pop(), *options)

        contenders = {"one": run("--book", "book0"), "all": run("--all")}
        best = in_turns(contenders | {f"{n} workers": run("--all", "--workers", n) for n in (1, 2)}, _ROUNDS)
        empty, locked = db.stat().st_size, _seconds_under_the_lock(db)
        grown = db.stat().st_size - empty
    detail = f"{best['all']:.1f} s against {best['one']:.2f} s"
    report(f"{_BOOKS} books in one process / one run", best["all"] / best["one"], detail, at_most=25)
    detail = f"{best['1 workers']:.1f} s against {best['2 workers']:.1f} s"
    report("one worker / two workers", best["1 workers"] / best["2 workers"], detail, at_least=1.4)
    report("a run holds the write lock for, ms", 1000 * locked / _BOOKS)
    report("a run adds to the database, MB", grown / _BOOKS / 1e6)


def _seconds_under_the_lock(db: Path) -> float:
    spans = []

    @contextmanager
    def timed(db: Path, actor: str) -> Iterator[object]:
        start = time.perf_counter()
        with writing(db, actor) as tx:
            yield tx
        spans.append(time.perf_counter() - start)

    with patch("engine.jobs.run.writing", timed):
        engine.run_all(db, desk.DAY)
    return sum(spans)
