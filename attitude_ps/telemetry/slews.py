"""Finds slews: bursts of turning, with their overshoot and settling, between holds at rest or tracking."""

from dataclasses import dataclass

import numpy as np

from attitude_ps.arrays import Array
from attitude_ps.errors import InputError
from attitude_ps.telemetry import quaternions
from attitude_ps.telemetry.history import AttitudeHistory
from attitude_ps.telemetry.motion.bursts import REST, Burst, Bursts
from attitude_ps.telemetry.motion.holds import Hold, find_hold, reached_at
from attitude_ps.telemetry.motion.path import Path, paths
from attitude_ps.telemetry.motion.tumbling import tumbles
from attitude_ps.telemetry.quaternions import length

MIN_ANGLE_DEG = 8.0


@dataclass(frozen=True)
class Slew:
    start_s: float
    duration_s: float  # with the settling
    angle_deg: float  # from the first attitude to the last, the short way
    path_deg: float  # along the way that was flown
    peak_rate_deg_s: float
    axis: tuple[float, ...]  # of the net turn, in body axes
    start_quaternion_xyzw: tuple[float, ...]
    end_quaternion_xyzw: tuple[float, ...]
    complete: bool  # whether it is seen from one hold to the next
    settling_time_s: float = 0.0  # from the first arrival to the end
    start_rate_deg_s: tuple[float, ...] = (0.0, 0.0, 0.0)  # in body axes; zero at rest
    end_rate_deg_s: tuple[float, ...] = (0.0, 0.0, 0.0)


def find_slews(
    history: AttitudeHistory, *, min_angle_deg: float = MIN_ANGLE_DEG, rest_rate_deg_s: float | None = None
) -> list[Slew]:
    """The slews that reach `min_angle_deg` from where they began, in order of time.

    They are found in the attitudes, so a gyro's bias does not matter. Tracking, such as nadir pointing, counts as
    holding, and a turn that is never seen to start or stop is not a slew. `rest_rate_deg_s` is the rate below which
    the vehicle rests; it follows from the data by default.
    """
    return slews_apart_from_tumbling(history, min_angle_deg, rest_rate_deg_s)[0]


def slews_apart_from_tumbling(
    history: AttitudeHistory, min_angle_deg: float, rest_rate_deg_s: float | None
) -> tuple[list[Slew], int]:
    """With the count of the bursts that are left out. In a tumble, only a turn from rest to rest is a slew."""
    if not min_angle_deg > 0 or not (rest_rate_deg_s is None or rest_rate_deg_s > 0):
        raise InputError("The least angle of a slew and the rate of rest must be above zero.")
    slews, at_rest, mains, every = [], [], [], list(paths(history))
    for path in every:
        groups = Bursts(path, min_angle_deg, rest_rate_deg_s).maneuvers()
        low = 0
        for index, group in enumerate(groups):
            high = groups[index + 1][0].first if index + 1 < len(groups) else len(path.time_s) - 1
            if sum(burst.scale_deg for burst in group) < min_angle_deg / 2:
                low = group[-1].last
                continue
            maneuver = _Maneuver(history, path, group, low, high, rest_rate_deg_s)
            low = maneuver.end.row
            if maneuver.is_slew(min_angle_deg):
                slews.append(maneuver.slew())
                at_rest += slews[-1:] * maneuver.is_from_rest_to_rest()
                mains.append((path.time_s[maneuver.main.first], maneuver.main.width_s, maneuver.main.scale_deg))
    if len(at_rest) < len(slews) and tumbles(every, *np.transpose(mains)):
        return at_rest, len(slews) - len(at_rest)
    return slews, 0


def unseen_turns_s(history: AttitudeHistory, slews: list[Slew], min_angle_deg: float) -> list[float]:
    """The starts of the gaps, outside these slews, across which the attitude changes by as much as a slew."""
    time_s, q = history.time_s, history.quaternion_xyzw
    rows = np.flatnonzero(np.diff(time_s) > history.max_gap_s)
    starts_s = time_s[rows[quaternions.angle_deg(q[rows], q[rows + 1]) >= min_angle_deg]].tolist()
    return [t for t in starts_s if not any(0 <= t - slew.start_s < slew.duration_s for slew in slews)]


@dataclass(frozen=True)
class _Edge:
    row: int
    hold: Hold | None
    off_deg: Array  # from the sample to the attitude that is held
    rate_deg_s: Array  # in reference axes, less the steady turn
    seen: bool


class _Maneuver:
    def __init__(
        self, history: AttitudeHistory, path: Path, group: list[Burst], low: int, high: int, rest: float | None
    ) -> None:
        self.history, self.path, self.stated_rest = history, path, rest
        self.main = max(group, key=lambda burst: burst.scale_deg)
        self.rest_deg_s = rest or REST * self.main.peak_deg_s
        # Rates are taken over enough steps to stand well clear of the noise.
        steps = self.main.last - self.main.first
        clear = 40 * path.noise_deg * steps / self.main.scale_deg
        self.reach = max(int(path.tags_are_cut), min(int(clear), steps // 8))
        last = len(path.time_s) - 1
        start = self._edge(path.backward, last - group[0].first, last - low)
        self.start = _Edge(last - start.row, start.hold, start.off_deg, -start.rate_deg_s, start.seen)
        self.end = self._edge(path, group[-1].last, high)
        self.rows = np.arange(self.start.row, self.end.row + 1)
        # The steady turn is taken out of a slew only if both holds follow it.
        follows = max(length(self.start.rate_deg_s), length(self.end.rate_deg_s)) < length(path.steady_deg_s) / 2
        self.steady_deg_s = path.steady_deg_s * (follows or not (self.start.hold and self.end.hold))

    def _edge(self, path: Path, low: int, high: int) -> _Edge:
        if hold := find_hold(path, low, high, self.main):
            row = reached_at(path, low, high, hold, self.main, self.stated_rest)
            off_deg = hold.at(path.time_s[row : row + 1])[0] - path.turned_deg[row]
            rate = hold.rate_deg_s(path.time_s[row])
            return _Edge(row, hold, off_deg, rate, not path.unseen[max(row - 1, 0)])
        row = high
        if low < high < len(path.time_s) - 1:  # the next maneuver takes over where the vehicle is slowest
            turn, span_s = path.window(np.arange(low, high), self.reach)
            row = low + int(np.argmin(length(turn) / span_s))
        turn, span_s = path.window(np.maximum(row - 1 - self.reach - np.array([0, 2 * self.reach + 1]), 0), self.reach)
        near, far = turn / span_s[:, None]
        rate = near + (near - far) * span_s[0] / span_s.sum()  # carried on to the last sample
        stopped = length(rate) < 0.15 * self.main.peak_deg_s and length(near) < length(far)
        return _Edge(row, None, np.zeros(3), rate * (not stopped), bool(stopped))

    def _turns_deg(self, start: Array, q: Array, time_s: Array) -> Array:
        held = quaternions.from_turn(np.outer(time_s - self.path.time_s[self.start.row], self.steady_deg_s))
        return quaternions.turn_deg(quaternions.product(held, start), q)

    def is_slew(self, min_angle_deg: float) -> bool:
        path, rows = self.path, self.rows
        speeds = [float(length(edge.rate_deg_s)) for edge in (self.start, self.end) if edge.hold or edge.seen]
        # In a tumble the rate comes and goes too, and an estimator's corrections make bursts of a sample or two.
        if self.main.width_s < 3.5 * path.period_s:
            clear = bool(speeds) and max(speeds) < self.rest_deg_s
        else:
            clear = len(speeds) == 2 or min(speeds, default=np.inf) < 2 * self.rest_deg_s
        if len(rows) < 2 or not (clear or len(path.time_s) <= 11):
            return False
        steps_deg = length(np.diff(path.turned_deg[rows], axis=0))
        unseen = path.unseen[rows[:-1]]
        if steps_deg[~unseen].sum() < 0.05 * steps_deg[unseen].sum():
            return False
        return bool(length(self._turns_deg(path.q[rows[0]], path.q[rows], path.time_s[rows])).max() >= min_angle_deg)

    def is_from_rest_to_rest(self) -> bool:
        """Over enough samples to be no correction of an estimator's, and with each rest held for half as long."""
        return self.main.width_s >= 3.5 * self.path.period_s and all(
            edge.hold and edge.hold.span_s >= self.main.width_s / 2 and length(edge.rate_deg_s) < self.rest_deg_s
            for edge in (self.start, self.end)
        )

    def _settling_time_s(self) -> float:
        """From when the vehicle, near its end, first stops closing on it."""
        path, rows = self.path, self.rows[self.rows >= self.main.first]
        if not self.end.hold or len(rows) < 3:
            return 0.0
        time_s = path.time_s[rows]
        away_deg = length(path.turned_deg[rows] - self.end.hold.at(time_s))
        later = np.minimum(np.arange(len(rows)) + 1 + self.reach, len(rows) - 1)
        closing = away_deg - away_deg[later] > self.rest_deg_s * (time_s[later] - time_s)
        arrived = ~closing & (away_deg < 0.25 * away_deg.max())
        return float(time_s[-1] - time_s[np.argmax(np.append(arrived[:-1], True))])

    def _body_rate_deg_s(self, edge: _Edge) -> tuple[float, ...]:
        """The gyros' where the slew is cut short, since there the attitudes on one side are missing."""
        back = quaternions.conjugate(self.path.q[edge.row])
        measured = self.history.rate_deg_s[self.path.first_row + edge.row]
        if not edge.seen and np.isfinite(measured).all():
            return tuple((measured - quaternions.rotate(back, self.steady_deg_s)).tolist())
        rate = edge.rate_deg_s + self.path.steady_deg_s - self.steady_deg_s
        return tuple((quaternions.rotate(back, rate * (length(rate) > self.rest_deg_s)) + 0.0).tolist())

    def _path_and_peak(self) -> tuple[float, float]:
        """The angle along the way and the peak rate, both over windows that stand clear of the noise."""
        path, rows, kept_deg_s = self.path, self.rows, self.path.steady_deg_s - self.steady_deg_s
        marks = np.append(rows[: -1 : 2 * self.reach + 1], rows[-1])
        along = np.diff(path.turned_deg[marks], axis=0) + np.outer(np.diff(path.time_s[marks]), kept_deg_s)
        turns, spans_s = path.window(rows[:-1], self.reach)
        speed = length(turns / spans_s[:, None] + kept_deg_s)
        # One step with a wrong time tag does not make the peak.
        peaks = np.minimum(speed, 1.5 * np.maximum(np.roll(speed, 1), np.roll(speed, -1)))
        path_deg = float(length(along).sum())
        return path_deg, max(float(peaks.max()), path_deg / max(np.ptp(path.time_s[rows]), 1e-9))

    def _held(self, edge: _Edge, q: Array) -> Array:
        """From the sample at an edge, in either reference frame if that jumps, to the attitude that is held."""
        off_deg = quaternions.rotate(quaternions.conjugate(self.path.q[edge.row]), edge.off_deg)
        return quaternions.product(q, quaternions.from_turn(off_deg))

    def slew(self) -> Slew:
        path, edges = self.path, (self.start, self.end)
        start_s, end_s = (float(path.time_s[edge.row]) for edge in edges)
        first, last = (self._held(edge, path.q[edge.row]) for edge in edges)
        turn = self._turns_deg(first, last, np.array([end_s]))[0]
        angle_deg, (path_deg, peak_deg_s) = float(length(turn)), self._path_and_peak()
        first, last = (self._held(edge, self.history.quaternion_xyzw[path.first_row + edge.row]) for edge in edges)
        return Slew(
            start_s=start_s,
            duration_s=end_s - start_s,
            angle_deg=angle_deg,
            path_deg=max(path_deg, angle_deg),
            peak_rate_deg_s=float(peak_deg_s),
            axis=tuple((turn / max(angle_deg, 1e-300)).tolist()),
            start_quaternion_xyzw=tuple(first.tolist()),
            end_quaternion_xyzw=tuple(last.tolist()),
            complete=self.start.seen and self.end.seen,
            settling_time_s=self._settling_time_s(),
            start_rate_deg_s=self._body_rate_deg_s(self.start),
            end_rate_deg_s=self._body_rate_deg_s(self.end),
        )
