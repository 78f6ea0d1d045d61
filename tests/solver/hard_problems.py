"""Seeded problems of the kinds that break active-set methods. Each mixes several hazards at random."""

import numpy as np


def hard_problem(seed, *, costs=True):
    """Return the arguments of `bounded_regression`. Without `costs` there is no cost, impact or risk."""
    rng = np.random.default_rng(seed)
    size = int(
        rng.choice([0, 1, 2, 3, 4, 6, 10, 25, 60, 200], p=[0.005, 0.015, 0.05, 0.08, 0.1, 0.2, 0.25, 0.2, 0.08, 0.02])
    )
    unit = rng.choice([1, 1e-3, 1e-12, 1e9])
    z = 10 ** (rng.uniform(-0.5, 0.5, size) * rng.choice([0, 1, 6])) * rng.choice([1, 1e4])
    problem = {"regression_weights": z, **_neutrality(rng, size), **_limits(rng, size)}
    problem["alpha"] = unit * _alpha(rng, size, problem.get("loadings"))
    if costs:
        problem |= _costs(rng, size, unit) | _risk(rng, size, z)
    return problem


def _alpha(rng, size, loadings):
    alpha = rng.normal(size=size)
    kind = rng.random()
    if kind < 0.2:
        return alpha.round()  # ties
    if kind < 0.22:
        return np.full(size, rng.choice([0.0, 0.3]))
    if kind < 0.26 and loadings is not None:  # the loadings explain all of it, or nearly all
        return loadings[:, 0] / max(np.abs(loadings[:, 0]).max(initial=0), 1e-300) + rng.choice([0, 1e-3]) * alpha
    return alpha + rng.choice([0, 0, 100])


def _neutrality(rng, size):
    problem = {"intercept": bool(rng.random() < 0.7)}
    if rng.random() < 0.55:  # from one group of all to mostly groups of one
        problem["groups"] = rng.integers(0, max(1, int(size * rng.choice([0.1, 0.3, 1]))), size)
    if rng.random() < 0.55:
        columns = size + 2 if size < 30 and rng.random() < 0.06 else rng.integers(1, 2 + min(5, size // 3))
        loadings = rng.normal(size=(size, columns))
        if rng.random() < 0.25:
            loadings = loadings.round()
        if rng.random() < 0.2:
            loadings *= rng.random(loadings.shape) < 0.3
        kind = rng.random()
        if kind < 0.15:  # collinear
            loadings[:, -1] = loadings[:, :-1] @ rng.normal(size=columns - 1) + rng.choice([0, 1])
        elif kind < 0.3:  # collinear once a few names are on their bounds
            loadings[:, -1] = np.where(rng.random(size) < 0.2, loadings[:, -1], 2 * loadings[:, 0])
        elif kind < 0.4:
            loadings[:, 0] += 15  # like log volume: mostly the intercept
        problem["loadings"] = loadings * 10.0 ** (rng.integers(-6, 7, columns) * (rng.random() < 0.3))
    return problem


def _limits(rng, size):
    typical = 1 / max(size, 1)
    even = rng.random() < 0.3
    cap = typical * rng.choice([0.5, 1, 1.5, 3, 10]) * (np.ones(size) if even else rng.lognormal(0, 0.7, size))
    lower, upper, held = -cap, cap.copy(), np.zeros(size)
    if rng.random() < 0.3:
        lower[rng.random(size) < 0.3] = 0
        upper[rng.random(size) < 0.1] = 0
    if rng.random() < 0.6:  # holdings, often outside their caps, and a cap on the trade
        held = typical * rng.choice([0.3, 1.25, 1.25, 3]) * rng.normal(size=size)
        held = np.sign(held) * cap if rng.random() < 0.15 else held * (rng.random(size) < 0.9)
        reach = typical * rng.choice([0.1, 0.5, 2, 10]) * (1 if even else rng.lognormal(0, 1, size))
        lower, upper = np.clip(lower - held, -reach, reach), np.clip(upper - held, -reach, reach)
    if rng.random() < 0.25:
        frozen = rng.random(size) < 0.2
        lower[frozen] = upper[frozen] = 0
    if rng.random() < 0.25:
        share = rng.choice([0.1, 0.5, 1])
        lower[rng.random(size) < share] = -np.inf
        upper[rng.random(size) < share] = np.inf
    return {"lower": lower, "upper": upper, "current": held}


def _costs(rng, size, unit):
    costs = {}
    for name, chance in (("cost", 0.3), ("impact", 0.2)):
        if rng.random() < chance:
            spread = 1 if rng.random() < 0.4 else rng.random(size) * (rng.random(size) < 0.9)
            costs[name] = unit * rng.choice([0.05, 0.5, 3, 100]) * spread * np.ones(size)
    return costs


def _risk(rng, size, z):
    if rng.random() > 0.2:
        return {}
    factors = rng.integers(1, 5)
    root = rng.normal(size=(factors, rng.integers(1, factors + 1)))  # often singular
    strength = rng.choice([0.01, 1, 1e4]) / (z.mean() if size else 1)
    return {"risk_loadings": rng.normal(size=(size, factors)), "risk_covariance": strength * root @ root.T}
