"""An attitude history, flown or predicted, with whatever else was sampled along with it."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.transform import Rotation

from attitude_ps import attitudes
from attitude_ps.arrays import Array
from attitude_ps.errors import InputError
from attitude_ps.telemetry import quaternions

RATE = "rate_deg_s"  # body axes, relative to the reference frame
WHEEL_SPEED = "wheel_speed_rpm"
GIMBAL = "gimbal_deg"
MOMENTUM = "momentum_nms"  # stored, body axes
MOMENTUM_NORM = "momentum_norm_nms"
MOMENTUM_COMMAND = "h_cmd_nms"

_SAME_INSTANT_S = 1e-6


@dataclass(frozen=True, eq=False)
class Channel:
    """One quantity on its own clock ticks: a row of `values` for each time, a column for each axis or actuator."""

    time_s: Array
    values: Array
    max_gap_s: float = math.inf

    @cached_property
    def joined(self) -> NDArray[np.bool_]:
        return np.diff(self.time_s) <= self.max_gap_s

    def at(self, time_s: ArrayLike) -> Array:
        """Linear between samples. NaN outside them and inside gaps."""
        if np.array_equal(time_s, self.time_s):
            return self.values
        before, after, fraction = bracket(self.time_s, time_s, self.joined)
        first = self.values.take(before, axis=0)
        return first + fraction[:, None] * (self.values.take(after, axis=0) - first)


@dataclass(frozen=True, eq=False)
class AttitudeHistory:
    """Quaternions take body coordinates to reference coordinates. Time is in SI seconds.

    `quaternion_xyzw` may be given as a SciPy rotation or an array of numpy-quaternion's.
    """

    time_s: Array
    quaternion_xyzw: Array
    channels: dict[str, Channel] = field(default_factory=dict)
    epoch_tai_ns: int | None = None  # the instant of time 0, from 2000-01-01T00:00:00 TAI
    frame: str = ""  # the reference frame, where the source names it
    name: str = ""
    arc_starts: tuple[int, ...] = ()  # rows that follow a gap, a segment's end or a change of reference
    max_gap_s: float = math.inf
    findings: dict[str, int] = field(default_factory=dict)  # what cleaning counted
    notes: tuple[str, ...] = ()
    labels: dict[str, str] = field(default_factory=dict)  # OBJECT_ID and the like, to carry into written files
    tolerance_arcsec: float | None = None  # a prediction's, within which a written ephemeris chooses its own rows

    def __post_init__(self) -> None:
        if attitudes.is_attitude(self.quaternion_xyzw):
            object.__setattr__(self, "quaternion_xyzw", np.atleast_2d(attitudes.as_xyzw(self.quaternion_xyzw)))
        if self.time_s.ndim != 1 or self.quaternion_xyzw.shape != (len(self.time_s), 4) or not len(self.time_s):
            raise InputError(
                "An attitude history needs one quaternion of four numbers for each time, and a time or more."
            )

    @property
    def quaternions(self) -> attitudes.Quaternions:
        """The attitudes as an array of numpy-quaternion's."""
        return attitudes.as_quaternions(self.quaternion_xyzw)

    @property
    def rotations(self) -> Rotation:
        """The attitudes as SciPy rotations."""
        return Rotation.from_quat(self.quaternion_xyzw)

    @cached_property
    def joined(self) -> NDArray[np.bool_]:
        """For each pair of neighbouring samples, whether the attitude between them may be interpolated."""
        joined = np.ones(len(self.time_s) - 1, dtype=bool)
        joined[np.array(self.arc_starts, dtype=int) - 1] = False
        return joined

    @cached_property
    def rate_deg_s(self) -> Array:
        """The rate at each attitude sample, NaN where there is none."""
        return self.channels[RATE].at(self.time_s) if RATE in self.channels else np.full((len(self.time_s), 3), np.nan)

    @property
    def arcs(self) -> list[slice]:
        edges = [0, *self.arc_starts, len(self.time_s)]
        return list(map(slice, edges[:-1], edges[1:]))

    def between(self, start_s: float, end_s: float) -> "AttitudeHistory":
        """The samples from one time to another."""
        low, high = np.searchsorted(self.time_s, [start_s - _SAME_INSTANT_S, end_s + _SAME_INSTANT_S])
        if low >= high:
            raise InputError(
                f"No sample lies from {start_s:g} to {end_s:g} s. Choose times from {self.time_s[0]:g} to "
                f"{self.time_s[-1]:g} s."
            )
        starts = tuple(int(row - low) for row in self.arc_starts if low < row < high)
        rows = slice(low, high)
        return replace(self, time_s=self.time_s[rows], quaternion_xyzw=self.quaternion_xyzw[rows], arc_starts=starts)

    def attitude_at(self, time_s: ArrayLike) -> Array:
        """Quaternions at any times. NaN outside the arcs."""
        before, after, fraction = bracket(self.time_s, time_s, self.joined)
        start, u = self.quaternion_xyzw.take(before, axis=0), fraction[:, None]
        turn = quaternions.turn_deg(start, self.quaternion_xyzw.take(after, axis=0))
        part = u * turn
        if RATE in self.channels:
            part += u * (1 - u) * self._bend(before, after, turn, u)
        return quaternions.product(start, quaternions.from_turn(part))

    def _bend(self, before: NDArray[np.intp], after: NDArray[np.intp], turn: Array, u: Array) -> Array:
        """What a cubic through the rates adds to the shortest arc, wherever those rates agree with the turn."""
        span_s = (self.time_s[after] - self.time_s[before])[:, None]
        first, last = (self.rate_deg_s.take(rows, axis=0) * span_s for rows in (before, after))
        last += np.cross(np.radians(turn), last) / 2
        agree = quaternions.length((first + last) / 2 - turn) < 0.2 * quaternions.length(turn)
        return np.where(agree[:, None], (1 - u) * (first - turn) - u * (last - turn), 0.0)


def bracket(
    samples_s: Array, time_s: ArrayLike, joined: NDArray[np.bool_]
) -> tuple[NDArray[np.intp], NDArray[np.intp], Array]:
    """The samples on either side of each time, and how far it lies between them (NaN if they are not joined)."""
    time_s = np.atleast_1d(np.asarray(time_s, dtype=float))
    sought_s = time_s + _SAME_INSTANT_S
    # A search of only the samples that these times span stays in the cache.
    low, high = np.searchsorted(
        samples_s, [np.fmin.reduce(sought_s, initial=np.inf), sought_s.max(initial=-np.inf)], "right"
    )
    before = np.maximum(low + np.searchsorted(samples_s[low : high + 1], sought_s, side="right") - 1, 0)
    after = np.minimum(before + 1, len(samples_s) - 1)
    past_s = time_s - samples_s[before]
    inside = (joined[after - 1] if len(joined) else False) & (after > before) & (past_s > 0)
    fraction = past_s / np.where(inside, samples_s[after] - samples_s[before], 1.0)
    return before, after, np.where(inside, fraction, np.where(np.abs(past_s) <= _SAME_INSTANT_S, 0.0, np.nan))


def in_whole_seconds(time_s: Array) -> bool:
    """Whether the time tags may have been cut to the second."""
    spans_s = np.diff(time_s[:10_000])
    return bool(np.all(np.abs(spans_s - np.round(spans_s)) < 1e-5))


_SAME_FRAME = {"J2000": "EME2000", "ICRF": "EME2000", "GCRF": "EME2000", "VVLH": "LVLH"}


def same_frame(one: str, other: str) -> bool:
    """Whether two names may mean one frame. J2000 and ICRF differ by 0.02 arcsec, and count as one."""
    one, other = one.upper(), other.upper()
    return not one or not other or _SAME_FRAME.get(one, one) == _SAME_FRAME.get(other, other)
