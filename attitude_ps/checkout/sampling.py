"""The attitude between the rows of a trajectory, and enough rows to give it."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from attitude_ps.arrays import Array
from attitude_ps.attitudes import quaternion_slopes

if TYPE_CHECKING:
    from scipy.interpolate import CubicHermiteSpline

CUBIC_SHARE = 0.05  # of the arrival tolerance, by which the cubic may be off the flight
FINEST_ARCSEC = 0.01  # a tighter tolerance would take too many rows
MOST_ROWS = 500_000
PROBES = np.array([0.29, 0.71])  # of the way between two rows


def cubic(times_s: Array, quaternions: Array, rates_rad_s: Array) -> CubicHermiteSpline:
    """Through each quaternion at its rate. Where one is held, as in a tour, what is left of the rate is ignored."""
    from scipy.interpolate import CubicHermiteSpline  # slow to import

    return CubicHermiteSpline(times_s, quaternions, _slopes(times_s, quaternions, rates_rad_s))


def _slopes(times_s: Array, quaternions: Array, rates_rad_s: Array) -> Array:
    slopes = quaternion_slopes(quaternions, rates_rad_s)
    held = ~np.diff(quaternions, axis=0).any(axis=1) & (np.diff(times_s) > 1e-3)
    slopes[np.r_[held, False] | np.r_[False, held]] = 0.0
    return slopes


def _cubic_at_probes(times_s: Array, quaternions: Array, rates_rad_s: Array) -> Array:
    slopes, lengths = _slopes(times_s, quaternions, rates_rad_s)[:, None], np.diff(times_s)[:, None, None]
    first, change, gone = quaternions[:-1, None], np.diff(quaternions, axis=0)[:, None], PROBES[:, None]
    bend = (1 - gone) * (lengths * slopes[:-1] - change) - gone * (lengths * slopes[1:] - change)
    return first + gone * (change + (1 - gone) * bend)


def apart_arcsec(first: Array, second: Array) -> Array:
    """The small angle between quaternions of any length, and of like sign."""
    first, second = (q / np.linalg.norm(q, axis=-1, keepdims=True) for q in (first, second))
    return 7200 * np.degrees(np.linalg.norm(first - second, axis=-1))


def enough_times(states_at: Callable[[Array], Array], times_s: Array, tolerance_arcsec: float) -> Array:
    """These times, with more wherever the cubic would miss a motion that is quicker than their spacing."""
    while 1 < len(times_s) < MOST_ROWS:
        states, inner = states_at(times_s), times_s[:-1, None] + np.diff(times_s)[:, None] * PROBES
        read = _cubic_at_probes(times_s, states[:, :4], states[:, 4:7])
        errors = apart_arcsec(read, states_at(inner.ravel())[:, :4].reshape(read.shape)).max(axis=1)
        coarse = (errors > CUBIC_SHARE * max(tolerance_arcsec, FINEST_ARCSEC)) & (np.diff(times_s) > 1e-5)
        if not coarse.any():
            break
        times_s = np.union1d(times_s, inner[coarse].mean(axis=1))
    return times_s
