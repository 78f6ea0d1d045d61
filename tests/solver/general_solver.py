"""The problem at a fixed γ, written out in full for Clarabel, an interior-point solver of conic programs."""

import clarabel
import numpy as np
import scipy.sparse as sparse

GAP = 1e-12


class ConicProgram:
    """minimise ½ wᵀ curvature w − γ (α·w − L·t − M·u) over (w, t, u), where t ≥ |x| and u ≥ |x|^1.5."""

    def __init__(self, curvature, columns, exposures, held, lower, upper, alpha=0.0, cost=0.0, impact=0.0):
        size = len(held)
        self.low, self.high = low, high = held + lower, held + upper
        alpha, cost, impact = (np.broadcast_to(values, size) for values in (alpha, cost, impact))
        costly, heavy, fixed = np.eye(size)[cost > 0], np.eye(size)[impact > 0], low == high
        capped, floored = np.isfinite(high) & ~fixed, np.isfinite(low) & ~fixed
        w, t, u = np.split(np.eye(size + len(costly) + len(heavy)), [size, size + len(costly)])
        equal = [(columns.T @ w, exposures), (w[fixed], low[fixed])]
        under = [(w[capped], high[capped]), (-w[floored], -low[floored])]
        under += [(side * costly @ w - t, side * costly @ held) for side in (1, -1)]
        power = [
            (-np.array([u_i, 0 * u_i, name @ w]), [0, 1, -name @ held]) for u_i, name in zip(u, heavy, strict=True)
        ]
        rows, sides = zip(*equal, *under, *power, strict=True)
        self.rows, self.sides = sparse.csc_matrix(np.vstack(rows)), np.concatenate(sides)
        self.cones = [
            clarabel.ZeroConeT(sum(len(side) for _, side in equal)),
            clarabel.NonnegativeConeT(sum(len(side) for _, side in under)),
            *[clarabel.PowerConeT(2 / 3)] * len(power),
        ]
        self.quadratic = sparse.csc_matrix(np.triu(w.T @ curvature @ w))
        self.slope = np.concatenate([-alpha, costly @ cost, heavy @ impact])

    def weights(self, gamma, gap=GAP):
        """The optimum, or None where Clarabel gives up. A relative gap that it cannot close gives way to the usual."""
        if not len(self.low):
            return self.low
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.tol_gap_abs, settings.tol_gap_rel, settings.tol_feas = GAP, gap, 1e-12
        settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = settings.reduced_tol_feas = 1e-10
        settings.max_iter = 60
        solver = clarabel.DefaultSolver(self.quadratic, gamma * self.slope, self.rows, self.sides, self.cones, settings)
        found = solver.solve()
        if found.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
            return None if gap == GAP else self.weights(gamma)
        return np.clip(found.x[: len(self.low)], self.low, self.high)
