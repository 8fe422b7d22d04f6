"""All that a replay shows, as plain arrays, so that the rendering process needs none of the planner."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from attitude_ps.arrays import Array

LONGEST_BASELINE = 3.0  # times the plan


@dataclass(frozen=True, eq=False)
class Track:
    """One vehicle's motion. Rows of NaN are gaps in telemetry."""

    name: str
    times_s: Array
    matrices: Array  # body to reference
    momentum_nms: Array | None = None  # of a CMG array, in body axes

    def at(self, time_s: float) -> Array | None:
        """The attitude matrix, which after the end stays as it ended. None in a gap."""
        blend = between(self.times_s, self.matrices, time_s)
        if np.isnan(blend).any():
            return None
        left, _, right = np.linalg.svd(blend)  # the nearest rotation
        return left @ right


def between(times_s: Array, values: Array, time_s: float) -> Array:
    place = float(np.interp(time_s, times_s, np.arange(len(times_s))))
    row, part = int(place), place % 1
    return values[row] + part * (values[row + 1] - values[row]) if part else values[row]


@dataclass(frozen=True, eq=False)
class SkyCone:
    name: str
    times_s: Array  # one alone for a cone that is fixed
    directions: Array
    half_angles_rad: Array
    keep_out: bool


@dataclass(frozen=True, eq=False)
class SingularSurfaces:
    """Points in momentum space."""

    saturation_nms: Array
    elliptic_nms: Array  # those inside the envelope
    hyperbolic_nms: Array


@dataclass(frozen=True, eq=False)
class Scene:
    tracks: list[Track]
    boresights: Array  # unit rows in body axes; the first is the telescope's
    cones: list[SkyCone]
    inertia_kg_m2: Array
    in_orbit: bool  # the reference frame is LVLH, and the vehicle a station
    surfaces: SingularSurfaces | None = None
    mesh: Path | None = None

    @property
    def duration_s(self) -> float:
        """Until all have ended, but a baseline that stalls is not watched to the end."""
        ends_s = [float(track.times_s[-1]) for track in self.tracks]
        return min(max(ends_s), LONGEST_BASELINE * ends_s[0])
