"""A hundred books of 2,000 names beside one, and two workers beside one. Each is a whole process."""

import shutil
import tempfile
from collections.abc import Callable
from datetime import timedelta
from pathlib import Path

from benchmarks import desk
from benchmarks.harness import in_turns, report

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
    detail = f"{best['all']:.1f} s against {best['one']:.2f} s"
    report(f"{_BOOKS} books in one process / one run", best["all"] / best["one"], detail, at_most=25)
    detail = f"{best['1 workers']:.1f} s against {best['2 workers']:.1f} s"
    report("one worker / two workers", best["1 workers"] / best["2 workers"], detail, at_least=1.4)
