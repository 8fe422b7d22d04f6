"""Turns that a body can make with torque in one plane alone."""

from __future__ import annotations

import functools
import operator

import numpy as np
from scipy.spatial.transform import Rotation

from attitude_ps.arrays import Array
from attitude_ps.rotations import unit

TRIES = 8
SLIGHT_RAD = 1e-7


def steady_turns(plane: Array, inertia: Array, whole: Rotation, rng: np.random.Generator | None) -> Array:
    """Rotation vectors, in body axes, that make up the whole turn. `plane` has two orthonormal rows.

    There are always two axes about which both the torque to speed up and the gyroscopic torque lie in the plane.
    They need not be at right angles, so three turns about them may not be enough.
    """
    from scipy.optimize import least_squares  # slow to import

    rng, yielding = rng or np.random.default_rng(0), np.linalg.inv(inertia)
    pair = unit(np.linalg.eigh(plane @ yielding @ plane.T)[1].T @ plane @ yielding)

    def miss(angles_rad: Array, axes: Array) -> Array:
        return functools.reduce(operator.mul, Rotation.from_rotvec(angles_rad[:, None] * axes), whole.inv()).as_rotvec()

    found: list[Array] = []
    for count in range(3, 12):
        for first in range(TRIES):
            axes = pair[(first + np.arange(count)) % 2]
            fit = least_squares(miss, rng.uniform(-2, 2, count), args=(axes,), gtol=1e-14)
            if np.abs(fit.fun).max() < SLIGHT_RAD:
                angles_rad = (fit.x + np.pi) % (2 * np.pi) - np.pi
                found.append((angles_rad[:, None] * axes)[np.abs(angles_rad) > SLIGHT_RAD])
        if found:
            break
    return min(found, key=lambda turns: np.sqrt(np.linalg.norm(turns, axis=1)).sum(), default=whole.as_rotvec()[None])
