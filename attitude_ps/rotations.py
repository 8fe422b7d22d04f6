"""Hamilton quaternions, scalar last, that take body coordinates to reference coordinates.

Most of these functions are for CasADi expressions. Numbers use SciPy's `Rotation`, which has the same convention, but
for the many small arrays of a first guess, where it takes several times as long as `composed` and its kin.
"""

import math
import warnings
from collections.abc import Callable
from functools import cache

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from attitude_ps.arrays import Array, Expression

ARCSEC = math.pi / 648000
DEG = math.pi / 180
RPM = math.pi / 30


def unit(vectors: ArrayLike) -> Array:
    values = np.asarray(vectors, float)
    values = values / np.abs(values).max(axis=-1, keepdims=True)  # so that the squares cannot overflow
    return values / np.linalg.norm(values, axis=-1, keepdims=True)


def across(direction: Array) -> Array:
    """Two unit rows at right angles to each other and to the direction."""
    first = unit(np.cross(direction, np.eye(3)[np.argmin(np.abs(direction))]))
    return np.array([first, unit(np.cross(direction, first))])


def unflipped(xyzw: Array) -> Array:
    """A planned path with no change of sign. numpy-quaternion would take longer to load than a small plan takes."""
    flips = np.cumsum(np.sum(xyzw[1:] * xyzw[:-1], axis=1) < 0) % 2
    return xyzw * np.append(1, 1 - 2 * flips)[:, None]


_UNITS = np.eye(4)
_PRODUCTS = np.array(  # of each pair of i, j, k and 1
    [
        np.append(p[3] * q[:3] + q[3] * p[:3] + np.cross(p[:3], q[:3]), p[3] * q[3] - p[:3] @ q[:3])
        for p in _UNITS
        for q in _UNITS
    ]
)


def composed(p: Array, q: Array) -> Array:
    """Row by row, as SciPy's `p * q`."""
    pairs = p[..., :, None] * q[..., None, :]
    return pairs.reshape(*pairs.shape[:-2], 16) @ _PRODUCTS


def between(p: Array, q: Array) -> Array:
    """The turn from p to q, in the axes of p."""
    return composed(p * [-1, -1, -1, 1], q)


def from_turns(turns_rad: Array) -> Array:
    """Quaternions of rotation vectors."""
    angles = np.maximum(np.sqrt((turns_rad**2).sum(axis=-1, keepdims=True)), 1e-100)
    return np.concatenate([turns_rad * (np.sin(angles / 2) / angles), np.cos(angles / 2)], axis=-1)


def steps_rad(path: Array) -> Array:
    """The rotation vector from each quaternion to the next, the short way round."""
    steps = between(path[:-1], path[1:])
    sines = np.maximum(np.sqrt((steps[:, :3] ** 2).sum(axis=1)), 1e-100)
    return steps[:, :3] * (np.copysign(2 * np.arctan2(sines, np.abs(steps[:, 3])), steps[:, 3]) / sines)[:, None]


def _traced(*sizes: int) -> Callable[[Callable[..., Expression]], Callable[..., Expression]]:
    """A formula as one CasADi function of vectors, since each call from Python to CasADi is slow."""

    def decorate(formula: Callable[..., Expression]) -> Callable[..., Expression]:
        @cache
        def function() -> ca.Function:
            inputs = [ca.SX.sym("x", size) for size in sizes]
            return ca.Function(formula.__name__, inputs, [formula(*inputs)])

        return lambda *given: function()(*(one if isinstance(one, ca.SX) else ca.SX(one) for one in given))

    return decorate


@_traced(4, 4)
def product(p: Expression, q: Expression) -> Expression:
    return ca.vertcat(p[3] * q[:3] + q[3] * p[:3] + ca.cross(p[:3], q[:3]), p[3] * q[3] - ca.dot(p[:3], q[:3]))


@_traced(4, 4)
def miss(inverse_goal: Expression, q: Expression) -> Expression:
    """The small angles about each axis by which q misses a goal, and then the one angle."""
    error = product(inverse_goal, q)
    return ca.vertcat(2 * error[:3], 2 * ca.atan2(ca.norm_2(error[:3]), ca.fabs(error[3])))


def conjugate(q: Expression) -> Expression:
    q = ca.SX(q)
    return ca.vertcat(-q[:3], q[3])


@_traced(4, 3)
def to_body(q: Expression, vector: Expression) -> Expression:
    twist = 2 * ca.cross(vector, q[:3])
    return vector + q[3] * twist + ca.cross(twist, q[:3])


def to_reference(q: Expression, vector: Expression) -> Expression:
    return to_body(conjugate(q), vector)


def quaternion_rate(q: Expression, rate_rad_s: Expression) -> Expression:
    return product(q, ca.vertcat(rate_rad_s, 0)) / 2


def yaw_pitch_roll_deg(attitude: Rotation) -> list[float]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # at a pitch of 90° any split of yaw and roll will do
        return (attitude.as_euler("ZYX", degrees=True) + 0.0).tolist()
