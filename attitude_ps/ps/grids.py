"""Nodes on [-1, 1], and interpolation, differentiation and integration over them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy.special import comb, roots_jacobi

from attitude_ps.arrays import Array


@dataclass(frozen=True, eq=False)
class Grid:
    nodes: Array

    @property
    def degree(self) -> int:
        return len(self.nodes) - 1

    @cached_property
    def to_legendre(self) -> Array:
        """Takes values at the nodes to Legendre coefficients."""
        return np.linalg.inv(legendre.legvander(self.nodes, self.degree))

    @cached_property
    def weights(self) -> Array:
        return 2 * self.to_legendre[0]

    @cached_property
    def differentiation(self) -> Array:
        return legendre.legvander(self.nodes, self.degree - 1) @ legendre.legder(self.to_legendre)

    @cached_property
    def to_bernstein(self) -> Array:
        """Takes values at the nodes to Bernstein coefficients, between whose extremes the polynomial stays."""
        share, k = (self.nodes[:, None] + 1) / 2, np.arange(self.degree + 1)
        return np.linalg.inv(comb(self.degree, k) * share**k * (1 - share) ** (self.degree - k))

    def interpolation(self, points: Array) -> Array:
        """Takes values at the nodes to values at `points`."""
        return legendre.legvander(points, self.degree) @ self.to_legendre

    def integration(self, points: Array) -> Array:
        """Takes values at the nodes to the integral from -1 to each of `points`."""
        return legendre.legvander(points, self.degree + 1) @ legendre.legint(self.to_legendre, lbnd=-1)


@cache
def legendre_lobatto(degree: int) -> Grid:
    inner = roots_jacobi(degree - 1, 1, 1)[0] if degree > 1 else []
    return Grid(np.r_[-1.0, inner, 1.0])
