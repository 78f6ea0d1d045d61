"""The linear model of the book around a point. Without impact it is exact until a name joins or leaves J±."""

from contextlib import suppress

import numpy as np

from engine.solver.names import TINY
from engine.solver.point import Point
from engine.solver.problem import Mask, Matrix, Vector
from engine.solver.regression import Regression, moments

SINGULAR = 1e-13
"""Q̃ counts as singular along an eigenvalue that is this small beside its terms."""


class Schur:
    """What is left of Q̃ once the groups' multipliers are eliminated: a system as small as the dense columns.

    Eliminating them is the same as demeaning `rows` within groups, over the names that have `give`. The
    first rows are the dense columns, and any others ride through the same product.
    """

    def __init__(self, regression: Regression, rows: Matrix, give: Vector) -> None:
        regression.steps += 1
        width = len(regression.columns)
        products, self.sums = moments(rows, give, regression.groups)
        if regression.rank < width:
            products[:width, :width] += np.diag(regression.ridge)
        self.group_give = regression.groups.total(give)
        self.means = self.sums / (self.group_give + TINY)
        self.products = products - self.means @ self.sums.T
        self.matrix = self.products[:width, :width]
        self.floor = SINGULAR * sum(products.diagonal()[:width].tolist())

    def spectrum(self) -> tuple[Vector, Matrix, Mask]:
        """Return the eigenvalues, their axes, and which of them the free names can move."""
        curvature, axes = np.linalg.eigh(self.matrix)
        return curvature, axes, curvature > self.floor

    def inverse(self) -> tuple[Matrix, bool]:
        """Return the inverse and True, or where there is none, the pseudo-inverse and False."""
        with suppress(np.linalg.LinAlgError):
            inverse = np.asarray(np.linalg.inv(self.matrix), float)
            if self.floor * np.vdot(inverse, inverse) ** 0.5 < 1:
                return inverse, True
        curvature, axes, firm = self.spectrum()
        return (axes[:, firm] / curvature[firm]) @ axes[:, firm].T, bool(firm.all())


class Tangent:
    """The Newton step at fixed γ, and how the multipliers and gross change with γ from there.

    Two rows ride with the columns: the drift ∂(γα − costs)/∂γ, and sign(w), which gives the change in gross.
    """

    def __init__(self, point: Point) -> None:
        self.point = point
        regression = point.regression
        rows, groups = regression.rows, regression.groups
        rows[-2] = _drift(point)
        np.sign(point.weights, out=rows[-1])
        schur = Schur(regression, rows, point.give)
        self.means, give = schur.means, schur.group_give
        inverse, self.firm = schur.inverse()

        excess, gross, energy = point.excess, point.gross, 0.0
        self.group_correction: Vector | float = 0.0
        if not point.balanced:
            group_excess = groups.total(point.trades) - regression.group_target
            self.group_correction = group_excess / np.maximum(give, groups.weak) * (give > groups.weak)
            absorbed = schur.sums @ self.group_correction
            excess, gross = excess - absorbed[:-2], gross - absorbed[-1]
            energy = float(group_excess @ (group_excess / np.maximum(give, 0.1 * groups.z)))
        to_gross = schur.products[-1, :-2]
        self.correction = inverse @ excess  # the Newton step at fixed γ
        self.velocity = inverse @ schur.products[:-2, -2]  # dv/dγ
        self.gross = float(gross - to_gross @ self.correction)  # after the correction
        self.slope = float(schur.products[-1, -2] - to_gross @ self.velocity)  # d gross / dγ
        # By Cauchy-Schwarz, the correction moves the weights by no more than this in all.
        self.doubt = abs(float(point.give.sum()) * (energy + float(excess @ self.correction))) ** 0.5

    def follow(self, rise: float) -> Point:
        """Take the full Newton step, and raise γ by `rise` in the same move."""
        step = self.correction + rise * self.velocity
        return self.point.moved(rise, step, self.group_correction + rise * self.means[-2] - step @ self.means[:-2])


def _drift(point: Point) -> Vector:
    """ε less the marginal cost of each trade, sign(x) (L + 1.5 M √|x|)."""
    regression, names = point.regression, point.regression.names
    drift = regression.residual
    if regression.cost is not None:
        drift = drift - np.sign(point.trades) * regression.cost
    if names.impact is not None:
        drift = drift - np.copysign(np.sqrt(np.abs(point.trades)), point.trades) * names.impact / names.z
    return drift
