"""The long run behind `scripts/stress`: it prints each failure's seed, and then the counts by status."""

import argparse
import sys
from collections import Counter

from engine.solver import bounded_regression
from tests.solver.hard_problems import hard_problem
from tests.solver.judge import Judge

UNCONFIRMED = "of these, the general solver gave up on"


def outcome(seed, method):
    """Return the rows of the table that this problem counts in, and what went wrong, if anything did."""
    problem = hard_problem(seed, costs=method == "newton")
    try:
        result = bounded_regression(**problem, method=method)
    except Exception as error:
        return ["exception"], repr(error)
    judge = Judge(problem)
    if faults := judge.faults(result):
        return ["wrong answer"], ", ".join(faults)
    row = f"{result.status}, {'neutral' if result.neutral else 'not neutral'}"
    return [row, UNCONFIRMED] if judge.unconfirmed else [row], None


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="scripts/stress", description="Solve and judge seeded hard problems.")
    parser.add_argument("count", type=int, nargs="?", default=100_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--method", choices=["newton", "stepwise"], default="newton")
    options = parser.parse_args(arguments)

    counts = Counter({"exception": 0, "wrong answer": 0})
    for seed in range(options.first, options.first + options.count):
        rows, failure = outcome(seed, options.method)
        counts.update(rows)
        if failure:
            print(f"seed {seed}: {rows[0]}: {failure}", flush=True)
    for row, number in sorted(counts.items(), key=lambda item: (item[0] == UNCONFIRMED, -item[1])):
        print(f"{row:<40}{number:>8,}")
    return 1 if counts["exception"] or counts["wrong answer"] else 0


if __name__ == "__main__":
    sys.exit(main())
