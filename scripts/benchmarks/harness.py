"""What every benchmark shares: where the data are, timing in turns, and one way to report."""

import multiprocessing
import os
import time
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("REBALANCE_REFERENCE_DATA", ROOT.parent / "shared"))

missed: list[str] = []


class MissingDataError(Exception):
    """A benchmark needs reference data that this machine does not have."""


def reference(relative: str) -> Path:
    path = DATA / relative
    if not path.exists():
        raise MissingDataError(f"{relative} is absent: set REBALANCE_REFERENCE_DATA to the folder that holds it")
    return path


def in_turns(contenders: dict[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Run each contender once a round, so that all meet the same machine, and return their best seconds."""
    best = dict.fromkeys(contenders, float("inf"))
    os.sync()  # or the first commit to a database that was just copied would wait for the whole copy
    for _ in range(rounds):
        for name, contender in contenders.items():
            start = time.perf_counter()
            contender()
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def report(
    what: str, value: float, detail: str = "", *, at_most: float | None = None, at_least: float | None = None
) -> None:
    """Print one figure beside its target. A miss makes the benchmark exit with status 1."""
    target = f"≤ {at_most:g}" if at_most is not None else f"≥ {at_least:g}" if at_least is not None else ""
    met = (at_most is None or value <= at_most) and (at_least is None or value >= at_least)
    if not met:
        missed.append(what)
    verdict = "" if not target else "ok" if met else "MISSED"
    print(f"  {what:<64}{value:>9.2f}  {target:<7}{verdict:<7}{detail}", flush=True)


def report_memory(work: Callable[[], object], *, at_most: float) -> None:
    """Do the work in a fresh process, and report the most memory that the whole process held."""
    with multiprocessing.get_context("spawn").Pool(1) as fresh:
        report("  peak memory, GB", fresh.apply(_peak_gigabytes, [work]), at_most=at_most)


def _peak_gigabytes(work: Callable[[], object]) -> float:
    work()
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e9
