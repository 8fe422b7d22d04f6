"""Finds slews: stretches in which the attitude turns, between stretches in which it is held."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from attitude_ps.arrays import Array
from attitude_ps.errors import InputError
from attitude_ps.telemetry import quaternions
from attitude_ps.telemetry.history import AttitudeHistory, runs

MIN_ANGLE_DEG = 8.0
_EDGE = 0.03  # a slew begins and ends where its rate passes this share of its peak
_PAUSE = 0.02  # a pause shorter than this share of the motion on both sides does not part two slews


@dataclass(frozen=True)
class Slew:
    start_s: float
    duration_s: float
    angle_deg: float  # from the first attitude to the last, the short way
    path_deg: float  # along the way that was flown
    peak_rate_deg_s: float
    axis: tuple[float, ...]  # of the net turn, in body axes
    start_quaternion_xyzw: tuple[float, ...]
    end_quaternion_xyzw: tuple[float, ...]
    complete: bool  # whether the vehicle is seen to rest at both ends


def find_slews(
    history: AttitudeHistory, *, min_angle_deg: float = MIN_ANGLE_DEG, rest_rate_deg_s: float | None = None
) -> list[Slew]:
    """The slews that reach `min_angle_deg` from where they began, in order of time.

    Rates come from the attitudes, so a gyro's bias does not matter. A steady turn, as in nadir pointing, counts as
    holding, and a turn that is never seen to start or stop is not a slew. `rest_rate_deg_s` is the rate below which
    the vehicle rests; it follows from the data by default.
    """
    if not min_angle_deg > 0 or not (rest_rate_deg_s is None or rest_rate_deg_s > 0):
        raise InputError("The least angle of a slew and the rate of rest must be above zero.")
    noise_deg = quaternions.noise_deg(history.quaternion_xyzw)
    slews = []
    for rows in history.arcs:
        if rows.stop - rows.start >= 3:
            arc = _Arc(history.time_s[rows], history.quaternion_xyzw[rows], noise_deg, min_angle_deg, rest_rate_deg_s)
            slews += [arc.slew(first, last) for first, last in sorted(arc.search())]
    return slews


class _Arc:
    """Speeds belong to the steps between samples, so the steps `first:last` run from sample `first` to `last`."""

    def __init__(self, time_s: Array, q: Array, noise_deg: float, min_angle_deg: float, rest: float | None) -> None:
        self.time_s, self.q, self.min_angle_deg, self.stated_rest = time_s, q, min_angle_deg, rest
        self.reach = self._reach(noise_deg)
        rate = self._rates(self.reach)
        window_s = (2 * self.reach + 1) * float(np.median(np.diff(time_s)))
        self.floor = rest or max(4 * noise_deg / window_s, 1e-7)
        self.steady = _steady_rate(rate, self.floor)
        self.speed = quaternions.length(rate - self.steady)
        self.sample_of_speeds = self.speed[:: 1 + len(self.speed) // 5000]
        self.noise_deg = noise_deg

    def _rates(self, reach: int) -> Array:
        """In reference axes, over each step and `reach` more on either side."""
        steps = np.arange(len(self.q) - 1)
        first, last = np.maximum(steps - reach, 0), np.minimum(steps + 1 + reach, len(steps))
        turn = quaternions.turn_deg(quaternions.conjugate(self.q[last]), quaternions.conjugate(self.q[first]))
        return turn / np.maximum(self.time_s[last] - self.time_s[first], 1e-9)[:, None]

    def _reach(self, noise_deg: float) -> int:
        """The shortest window in which the fastest turning stands well clear of the noise."""
        reach = 0
        while 60 * reach < len(self.q):
            stride = 2 * reach + 1
            turned = quaternions.angle_deg(self.q[:-stride:stride], self.q[stride::stride])
            clear = np.sort(np.maximum(turned - 4 * noise_deg, 0))
            typical = clear[np.searchsorted(np.cumsum(clear), clear.sum() / 2)]  # half of all turning is faster
            if typical >= 80 * noise_deg:
                break
            reach = max(2 * reach, 1)
        return reach

    def search(self) -> Iterator[tuple[int, int]]:
        """Take the fastest turn of a stretch out to its edges, then search what is left on either side."""
        swept = np.append(0, np.cumsum(self.speed * np.diff(self.time_s)))
        pending = list(zip(*self._moving(0, len(self.speed), self.floor), strict=True))
        while pending:
            low, high = pending.pop()
            if swept[high] - swept[low] < 0.9 * self.min_angle_deg:
                continue
            peak = low + int(np.argmax(self.speed[low:high]))
            level = self.stated_rest or self._edge_rate(peak)
            starts, ends = self._moving(low, high, level)
            if not len(starts):
                continue
            chosen = np.searchsorted(starts, peak, side="right") - 1
            first, last = self._sharpened(int(starts[chosen]), int(ends[chosen]))
            tumbling = len(self.speed) > 10 and self._cut_ends(first, last) == 2
            if self._excursion_deg(first, last) >= self.min_angle_deg and not tumbling:
                yield first, last
            pending += [(low, starts[chosen]), (ends[chosen], high)]

    def _peak_rate(self, first: int, last: int) -> float:
        """Among many samples, one with a wrong time stamp does not make the peak."""
        speed = self.speed[first:last]
        return float((median_filter(speed, size=5) if len(speed) > 200 else speed).max())

    def _edge_rate(self, peak: int) -> float:
        """A share of the peak, or a larger one where the vehicle wanders as it holds."""
        top = float(np.median(self.speed[max(peak - 2, 0) : peak + 3])) or float(self.speed[peak])
        resting = self.sample_of_speeds[self.sample_of_speeds < 0.1 * top]
        wander = 2.5 * float(np.median(resting)) if len(resting) > len(self.sample_of_speeds) / 3 else 0.0
        return max(_EDGE * top, min(wander, 0.1 * top), self.floor)

    def _cut_ends(self, first: int, last: int) -> int:
        """At how many of its ends the vehicle is not seen to rest."""
        inside, count = self.speed[first:last], 0
        for beyond, within in ((self.speed[:first][::-1], inside), (self.speed[last:], inside[::-1])):
            speed = 1.5 * within[0] - 0.5 * within[:2][-1]  # where the data stop, carried on to the last sample
            if len(beyond):
                speed = beyond[: 2 * self.reach + 3][-self.reach - 3 :].mean()  # past what the window smears
            elif self.reach:
                speed = within[0] / 2
            count += int(speed > 0.2 * inside.mean())
        return count

    def _moving(self, low: int, high: int, level: float) -> tuple[np.ndarray, np.ndarray]:
        starts, ends = runs(self.speed[low:high] > level)
        starts, ends = starts + low, ends + low
        while len(starts) > 1:
            lasting_s, pause_s = (
                self.time_s[ends] - self.time_s[starts],
                self.time_s[starts[1:]] - self.time_s[ends[:-1]],
            )
            parted = pause_s > _PAUSE * np.minimum(lasting_s[:-1], lasting_s[1:])
            parted &= starts[1:] - ends[:-1] > self.reach // 2
            if parted.all():
                break
            starts, ends = starts[np.append(True, parted)], ends[np.append(parted, True)]
        return starts, ends

    def _sharpened(self, first: int, last: int) -> tuple[int, int]:
        """Take back what the window smeared: samples at either end that have not yet left the noise."""
        count = min(self.reach, (last - first) // 4)
        if count:
            rows = np.arange(count + 1)
            waiting = quaternions.length(self._turn_deg(first, first + rows)) < 3 * self.noise_deg
            arrived = quaternions.length(self._turn_deg(last, last - rows)) < 3 * self.noise_deg
            first += int(np.flatnonzero(waiting).max(initial=0)) if first > 0 else 0
            last -= int(np.flatnonzero(arrived).max(initial=0)) if last < len(self.speed) else 0
        return first, last

    def _turn_deg(self, first: int, rows: np.ndarray) -> Array:
        """From one sample to others, less the steady turn."""
        held = quaternions.from_turn(self.steady * (self.time_s[rows] - self.time_s[first])[:, None])
        return quaternions.turn_deg(quaternions.product(held, self.q[first]), self.q[rows])

    def _excursion_deg(self, first: int, last: int) -> float:
        return float(quaternions.length(self._turn_deg(first, np.arange(first, last + 1))).max())

    def slew(self, first: int, last: int) -> Slew:
        turn = self._turn_deg(first, np.array([last]))[0]
        angle_deg, speed = float(quaternions.length(turn)), self.speed[first:last]
        path_deg = float(speed @ np.diff(self.time_s[first : last + 1]))
        return Slew(
            start_s=float(self.time_s[first]),
            duration_s=float(self.time_s[last] - self.time_s[first]),
            angle_deg=angle_deg,
            path_deg=max(path_deg, angle_deg),
            peak_rate_deg_s=self._peak_rate(first, last),
            axis=tuple((turn / max(angle_deg, 1e-300)).tolist()),
            start_quaternion_xyzw=tuple(self.q[first].tolist()),
            end_quaternion_xyzw=tuple(self.q[last].tolist()),
            complete=not self._cut_ends(first, last),
        )


def _steady_rate(rate: Array, floor: float) -> Array:
    """The turn that an arc begins with, ends with and keeps for a good part of its length; zero if there is none."""
    count = max(len(rate) // 50, 1)
    opening, closing = np.median(rate[:count], axis=0), np.median(rate[-count:], axis=0)
    near = quaternions.length(rate - opening) < max(0.05 * float(quaternions.length(opening)), floor)
    if not near.any():
        return np.zeros(3)
    steady = np.median(rate[near], axis=0)
    size = float(quaternions.length(steady))
    kept = quaternions.length(closing - steady) < max(0.05 * size, floor) and near.mean() > 0.2
    return steady if kept and size > floor else np.zeros(3)
