"""Judges a result from the definition of the problem, with dense matrices and a general conic solver."""

from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from tests.solver.general_solver import GAP, ConicProgram

EXACT = 1e-9
"""What the solver promises."""

PEER = 5e-4
"""What an interior-point solver can be trusted to on badly scaled problems."""


class Judge:
    def __init__(self, problem):
        self.alpha, self.z = problem["alpha"], problem["regression_weights"]
        self.held, self.lower, self.upper = problem["current"], problem["lower"], problem["upper"]
        self.unconfirmed = False  # whether the general solver gave up, which leaves the proof by multipliers alone
        size = len(self.alpha)
        self.cost, self.impact = (problem.get(key, np.zeros(size)) for key in ("cost", "impact"))
        risk = problem.get("risk_loadings", np.zeros((size, 0)))
        self.risk = risk @ problem.get("risk_covariance", np.zeros((0, 0))) @ risk.T
        if "groups" in problem:
            self.groups = 1.0 * (problem["groups"][:, None] == np.unique(problem["groups"]))
        else:
            self.groups = np.ones((size, int(problem["intercept"])))
        dense = problem.get("loadings", np.zeros((size, 0)))
        scale = np.abs(dense).max(axis=0, initial=0)
        self.dense = dense / np.where(scale, scale, 1)
        self.loadings, self.scaled = np.hstack([self.groups, dense]), np.hstack([self.groups, self.dense])

    def faults(self, result):
        """Name each promise that the result breaks."""
        weights, trades = result.weights, result.trades
        exposures = weights @ self.scaled
        neutral = np.abs([*exposures, (weights @ self.groups).sum()]).max() <= EXACT
        peer = self.peer(weights)
        kept = {
            "bounds": np.all((self.lower <= trades) & (trades <= self.upper)),
            "weights": np.array_equal(weights, self.held + trades),
            "masks": np.array_equal([result.at_lower, result.at_upper], [trades == self.lower, trades == self.upper]),
            "certificate": result.certificate <= EXACT,
            "neutral": result.neutral == neutral,
            "nearest to neutral": neutral or self.is_nearest_to_neutral(weights),
            "multipliers": self.is_proved_optimal(result),
            "general solver": self.is_no_worse_than_peer(result, peer),
            "signal": result.has_signal == (self.first_gamma > 0),
            # At a large γ the usual gap can hide an error in the peer's gross, so a fault must stand a closer look.
            "gamma": any(self.follows_the_rule_for_gamma(result, peer, gap) for gap in (GAP, 1e-16)),
            "warnings": bool(result.warnings) != (neutral and result.status == "optimal" and result.has_signal),
        }
        return [promise for promise, holds in kept.items() if not holds]

    @cached_property
    def first_gamma(self):
        movable = self.lower < self.upper
        root = np.sqrt(self.z[movable])
        directions, lengths, _ = np.linalg.svd(self.scaled[movable], full_matrices=False)
        basis = np.linalg.qr(directions[:, lengths > 1e-11] * root[:, None]).Q
        residual = root * self.alpha[movable]
        for _ in range(2):
            residual = residual - basis @ (residual @ basis)
        signal = root @ np.abs(residual)
        return 1 / signal if signal > 1e-12 * (root**2 @ np.abs(self.alpha[movable])) else 0.0

    def is_proved_optimal(self, result):
        """Under the multipliers, no name gains by trading 1e-9 more or less, if its bounds let it."""
        gamma, weights = result.gamma, result.weights
        pull = gamma * self.alpha - self.loadings @ result.multipliers - self.risk @ weights
        terms = np.abs(gamma * self.alpha).max(initial=0) + np.abs(self.loadings) @ np.abs(result.multipliers)
        rounding = 1e-12 * (terms + np.abs(self.risk).sum(axis=1))
        for side in (1, -1):
            trades = result.trades + side * EXACT
            marginal_cost = np.sign(trades) * (self.cost + 1.5 * self.impact * np.sqrt(np.abs(trades)))
            gain = side * (pull - (self.held + trades) / self.z - gamma * marginal_cost)
            if np.any((gain > rounding) & (self.lower <= trades) & (trades <= self.upper)):
                return False
        return True

    def is_nearest_to_neutral(self, weights):
        least, most = (
            np.array([(self.held + bound)[members > 0].sum() for members in self.groups.T])
            for bound in (self.lower, self.upper)
        )
        far = 1e3

        def net(level):
            return np.clip(level, least, most).sum()

        level = -far if net(-far) >= 0 else far if net(far) <= 0 else brentq(net, -far, far, xtol=1e-15)
        nets = np.clip(level, least, most)
        if np.abs(weights @ self.groups - nets).max(initial=0) > EXACT:
            return False
        if not self.dense.any():
            return True
        best = ConicProgram(self.dense @ self.dense.T, self.groups, nets, self.held, self.lower, self.upper).weights(0)
        self.unconfirmed |= best is None
        return best is None or np.sum((weights @ self.dense) ** 2) <= np.sum((best @ self.dense) ** 2) + 1e-8

    def objective(self, gamma, weights):
        traded = np.abs(weights - self.held)
        gain = self.alpha @ weights - self.cost @ traded - self.impact @ traded**1.5
        return weights @ (weights / self.z + self.risk @ weights) / 2 - gamma * gain

    def is_no_worse_than_peer(self, result, peer):
        theirs = peer.weights(result.gamma)
        self.unconfirmed |= theirs is None
        if theirs is None or np.abs(theirs - result.weights).max(initial=0) <= 1e-6:
            return True
        # The peer may gain by what it leaves of the constraints, at the price that the multipliers put on it.
        slip = abs(result.multipliers @ ((theirs - result.weights) @ self.loadings))
        ours = self.objective(result.gamma, result.weights)
        return ours <= self.objective(result.gamma, theirs) + 1.01 * slip + 1e-12 * abs(ours)

    def follows_the_rule_for_gamma(self, result, peer, gap):
        first, gamma, gross = self.first_gamma, result.gamma, np.abs(result.weights).sum()
        status = "optimal" if abs(gross - 1) <= EXACT else "below_target" if gross < 1 else "above_target"
        if result.status != status or not first:
            return result.status == status and gamma == 0

        def gross_at(trial):
            weights = peer.weights(trial, gap)
            return np.nan if weights is None else np.abs(weights).sum()  # NaN proves no fault

        if status == "optimal":
            return abs(gamma / first - 1) < 1e-6 or not np.sign(gamma - first) * (gross_at(first) - 1) > PEER
        side = 1 if status == "below_target" else -1
        trials = first * (np.geomspace(1, 1e6, 10) if side > 0 else np.array([*np.geomspace(1, 1e-3, 6), 0]))
        low, high = self.held + self.lower, self.held + self.upper
        if np.maximum(high, -low).sum() < 1 or np.abs(np.clip(0, low, high)).sum() > 1:  # no book has a gross of 1
            trials = np.append(trials[side * (trials - gamma) < 0], trials[-1])
        seen = np.array([gross_at(trial) for trial in trials])
        short = side * ((1 - side * 0.01) * seen[-1] - gross)
        return not (
            side * (gamma / first - 1) < -1e-6
            or np.any(side * (seen - 1) > PEER)
            or np.any((side * (trials - gamma) < -1e-6 * gamma) & (side * (seen - gross) > PEER))
            or (short if abs(gamma / first - 1) < 1e-6 else abs(short)) > PEER
        )

    def peer(self, weights):
        """The general solver, set up for books with the same exposures as this one."""
        unit = np.exp(np.log(self.z).mean()) if len(self.z) else 1.0
        curvature, gains = np.diag(1 / self.z) + self.risk, (self.alpha, self.cost, self.impact)
        limits = self.held, self.lower, self.upper
        return ConicProgram(unit * curvature, self.scaled, weights @ self.scaled, *limits, *(unit * g for g in gains))
