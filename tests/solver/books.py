"""Ordinary books, seeded or real, for tests that need an answer to be unique and a peer to be accurate."""

import numpy as np
import pandas as pd

from tests.reference import reference


def plain_book(seed, size=40, *, groups=4, columns=2, held=True):
    """Return the arguments for a book that can be neutral with a gross of 1, and has names on their bounds."""
    rng = np.random.default_rng(seed)
    cap = rng.uniform(1, 4, size) / size
    current = rng.normal(size=size) / size * held
    return {
        "alpha": rng.normal(size=size),
        "regression_weights": rng.lognormal(0, 0.5, size),
        "groups": rng.permutation(size) % groups,
        "loadings": rng.normal(size=(size, columns)),
        "current": current,
        "lower": -cap - current,
        "upper": cap - current,
    }


def real_book(name):
    """Return the arguments for a real day's book, and the table that also holds its exact weights."""
    table = pd.read_csv(reference(f"cases/{name}.csv"), keep_default_na=False, index_col="symbol")
    arguments = {key: table[key] for key in ("alpha", "lower", "upper", "current", "cost") if key in table}
    arguments |= {"regression_weights": table["regression_weight"], "groups": table["group"]}
    if "prc" in table:
        arguments["loadings"] = table[["prc", "mom", "hlv", "vol"]]
    return arguments, table
