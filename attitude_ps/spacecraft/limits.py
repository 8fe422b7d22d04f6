"""Limits and end conditions, each stated once for both the planner and the checker."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from attitude_ps.arrays import Array, Expression


@dataclass(frozen=True)
class Motion:
    """The vehicle at one instant, in symbols."""

    time_s: Expression
    attitude: Expression  # quaternion, scalar last
    rate_rad_s: Expression
    states: Expression  # the actuator's, in the units of their columns
    commands: Expression


@dataclass(frozen=True, eq=False)
class Limit:
    """Something that must hold at every instant.

    The planner keeps `smooth` within `bounds(factor)`, where the factor multiplies the scenario's figure.
    The checker takes `probe`, which is `smooth` unless given, and finds the share of the limit in use from it.
    """

    name: str
    key: str
    figure: float  # the scenario's; the least of them where there are several
    unit: str
    smooth: Expression
    bounds: Callable[[Expression], tuple[Expression, Expression]]
    share: Callable[[Array], Array]  # one row for each instant
    floor: bool = False  # the figure is a least value
    summed: bool = False  # the bounds apply to the sum of magnitudes, not to each element
    size: float = 1.0  # of `smooth` near its bound
    probe: Expression = field(default=None)

    def bounds_at(self, share: Expression) -> tuple[Expression, Expression]:
        return self.bounds(1 / share if self.floor else share)


def _relative(values: Expression, figure: ArrayLike) -> tuple[float, Expression]:
    return float(np.min(figure)), values / ca.DM(np.asarray(figure, float))


def each_within(name: str, key: str, values: Expression, figure: ArrayLike, unit: str) -> Limit:
    least, shares = _relative(values, figure)
    return Limit(name, key, least, unit, shares, lambda f: (-f, f), lambda c: np.abs(c).max(axis=1))


def length_within(name: str, key: str, values: Expression, figure: float, unit: str) -> Limit:
    squared = ca.sumsqr(values / figure)
    return Limit(name, key, figure, unit, squared, lambda f: (-math.inf, f**2), lambda c: np.sqrt(c[:, 0]))


def sum_within(name: str, key: str, values: Expression, figure: float, unit: str) -> Limit:
    shares = values / figure
    return Limit(name, key, figure, unit, shares, lambda f: (-f, f), lambda c: np.abs(c).sum(axis=1), summed=True)


def root_above(name: str, key: str, squared: Expression, figure: float, unit: str) -> Limit:
    def share(values: Array) -> Array:
        return figure / np.sqrt(np.maximum(values[:, 0], 1e-30))

    size = max(figure**2, 0.1)
    return Limit(name, key, figure, unit, squared, lambda f: ((f * figure) ** 2, math.inf), share, True, size=size)


@dataclass(frozen=True)
class EndCondition:
    """The planner makes `residual` zero, in units of `size`. The checker wants `error` within `tolerance`."""

    name: str
    key: str
    residual: Expression  # None where other conditions imply this one
    size: float
    error: Expression
    tolerance: float
    unit: str


def largest(values: Expression) -> Expression:
    return ca.mmax(ca.fabs(values))
