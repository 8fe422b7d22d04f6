"""Nodes on [-1, 1], and interpolation, differentiation and integration over them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy.special import comb, eval_legendre, roots_jacobi

from attitude_ps.arrays import Array

MAX_DEGREE = 2000


@dataclass(frozen=True, eq=False)
class Grid:
    nodes: Array

    @property
    def degree(self) -> int:
        return len(self.nodes) - 1

    @property
    def closed(self) -> bool:
        """Whether both ends are nodes."""
        return bool(self.nodes[0] == -1 and self.nodes[-1] == 1)

    @cached_property
    def inner_to_ends(self) -> Array:
        """Takes values at the inner nodes to their polynomial's values at the ends."""
        return Grid(self.nodes[1:-1]).interpolation(np.array([-1.0, 1.0]))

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
        return eval_legendre(np.arange(self.degree + 1), np.reshape(points, (-1, 1))) @ self.to_legendre

    def integration(self, points: Array) -> Array:
        """Takes values at the nodes to the integral from -1 to each of `points`."""
        return legendre.legvander(points, self.degree + 1) @ legendre.legint(self.to_legendre, lbnd=-1)


@cache
def legendre_lobatto(degree: int) -> Grid:
    inner = roots_jacobi(degree - 1, 1, 1)[0] if degree > 1 else []
    return Grid(np.r_[-1.0, inner, 1.0])


@cache
def legendre_radau(degree: int) -> Grid:
    return Grid(np.r_[-1.0, roots_jacobi(degree, 0, 1)[0]])


@cache
def legendre_gauss(degree: int) -> Grid:
    return Grid(roots_jacobi(degree + 1, 0, 0)[0])


@cache
def chebyshev_lobatto(degree: int) -> Grid:
    """Its weights are those of Clenshaw and Curtis."""
    return Grid(np.sin(np.pi * np.arange(-degree, degree + 1, 2) / (2 * degree)))


@cache
def uniform(degree: int) -> Grid:
    return Grid(np.linspace(-1.0, 1.0, degree + 1))
