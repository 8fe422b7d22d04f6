"""A cubic B-spline on an even grid in three dimensions, for use in CasADi expressions."""

from __future__ import annotations

import casadi as ca
import numpy as np

from attitude_ps.arrays import Array, Expression


class GridSpline:
    """The grid is centred on the origin. Only the weights are looked up, since CasADi's own splines take seconds to
    differentiate, and do so again for every program."""

    def __init__(self, weights: Array, cells: Array) -> None:
        self.nodes, self.cells = len(weights), cells
        self.strides = self.nodes ** np.arange(2, -1, -1)
        corner, block = ca.MX.sym("corner"), np.indices((4, 4, 4)).reshape(3, -1).T @ self.strides
        looked_up = ca.MX(ca.DM(weights.ravel())).nz[corner + ca.DM(block)]
        self._weights = ca.Function("spline_weights", [corner], [looked_up], {"never_inline": True})

    def __call__(self, point: Expression) -> Expression:
        place = point / ca.DM(self.cells) + (self.nodes - 1) / 2
        cell = ca.floor(ca.fmin(ca.fmax(place, 1), self.nodes - 3))
        values = self._weights(ca.dot(cell - 1, ca.DM(self.strides)))
        for t in ca.vertsplit(place - cell)[::-1]:
            rest = 1 - t
            basis = ca.vertcat(rest**3, 4 - 3 * t**2 * (1 + rest), 4 - 3 * rest**2 * (1 + t), t**3) / 6
            values = ca.reshape(values, 4, -1).T @ basis
        return values
