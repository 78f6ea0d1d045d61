"""What the tests of research share: changes to a market, and an answer from a general solver."""

import numpy as np
import pandas as pd
import piqp
from scipy.optimize import brentq

from tests.desk import scaled

PRICES = ["open", "high", "low", "close"]


def wide(rows, column):
    return rows.pivot(index="date", columns="symbol", values=column).pipe(lambda t: t.set_axis(pd.to_datetime(t.index)))


def cells(rows, symbol, first, last=None):
    return (rows["symbol"] == symbol) & rows["date"].between(first, last or first)


def scaled_from(rows, symbol, day, factor):
    """Return bars in which one symbol's prices are multiplied from a day on, with the same dollar volume."""
    rows = pd.concat([rows[rows["date"] < day], scaled(rows[rows["date"] >= day], symbol, factor)])
    rows.loc[(rows["symbol"] == symbol) & (rows["date"] >= day), "volume"] /= factor
    return rows


def scrambled_after(rows, day, seed):
    """Return rows whose later numbers are all different, and of which some are gone."""
    rng, rows, later = np.random.default_rng(seed), rows.copy(), rows["date"] > day
    for columns in (PRICES, ["volume"], ["alpha"]):
        if columns[0] in rows:
            rows.loc[later, columns] *= rng.uniform(0.8, 1.2, (later.sum(), 1))
    return rows[~later | (rng.random(len(rows)) > 0.03)]


def general_solution(alpha, z, loadings, cap, held=0.0, cost=0.0):
    """Solve with PIQP inside a search on γ. The unknowns are the weights, then the sizes of the trades."""
    size = len(alpha)
    one, held, cost = np.eye(size), np.broadcast_to(held, size), np.broadcast_to(cost, size)
    scale = np.median(z)

    def weights(gamma):
        solver = piqp.DenseSolver()
        solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-13
        solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 1e-13
        solver.setup(
            P=np.asfortranarray(np.diag(np.concatenate([scale / z, np.zeros(size)]))),
            c=gamma * np.concatenate([-alpha, cost]) / np.abs(alpha).sum(),
            A=np.asfortranarray(np.hstack([loadings.T, np.zeros_like(loadings.T)])),
            b=np.zeros(loadings.shape[1]),
            G=np.asfortranarray(np.block([[one, -one], [-one, -one]])),
            h_u=np.concatenate([held, -held]),
            x_l=np.concatenate([np.broadcast_to(-cap, size), np.full(size, -1.0)]),
            x_u=np.concatenate([np.broadcast_to(cap, size), np.full(size, 9.0)]),
        )
        assert solver.solve() == piqp.PIQP_SOLVED
        return solver.result.x[:size].copy()

    return weights(brentq(lambda gamma: np.abs(weights(gamma)).sum() - 1, 1e-3, 100, xtol=1e-10))
