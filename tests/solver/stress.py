"""The long run behind `scripts/stress`: it prints each failure's seed, and then the counts by status."""

import argparse
import sys
from collections import Counter

from engine.solver import bounded_regression
from tests.solver.hard_problems import hard_problem
from tests.solver.judge import Judge


def outcome(seed, method):
    """Return the row of the table that this problem counts in, and what went wrong, if anything did."""
    problem = hard_problem(seed, costs=method == "newton")
    try:
        result = bounded_regression(**problem, method=method)
    except Exception as error:
        return "exception", repr(error)
    if faults := Judge(problem).faults(result):
        return "wrong answer", ", ".join(faults)
    return f"{result.status}, {'neutral' if result.neutral else 'not neutral'}", None


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="scripts/stress", description="Solve and judge seeded hard problems.")
    parser.add_argument("count", type=int, nargs="?", default=100_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--method", choices=["newton", "stepwise"], default="newton")
    options = parser.parse_args(arguments)

    counts = Counter({"exception": 0, "wrong answer": 0})
    for seed in range(options.first, options.first + options.count):
        row, failure = outcome(seed, options.method)
        counts[row] += 1
        if failure:
            print(f"seed {seed}: {row}: {failure}", flush=True)
    for row, number in sorted(counts.items(), key=lambda item: -item[1]):
        print(f"{row:<28}{number:>8,}")
    return 1 if counts["exception"] or counts["wrong answer"] else 0


if __name__ == "__main__":
    sys.exit(main())
