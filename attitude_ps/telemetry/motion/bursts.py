"""Bursts of speed, and which of them make up one maneuver."""

import bisect
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from attitude_ps.arrays import Array, runs
from attitude_ps.telemetry.motion.path import Path
from attitude_ps.telemetry.quaternions import length

REST = 0.03  # of a burst's peak rate
_GENTLE = 8  # tracking speeds up this many times more gently than the slew beside it, or is this much slower


@dataclass(frozen=True, order=True)
class Burst:
    """The samples round a peak of speed, down to half of it."""

    first: int
    last: int
    width_s: float
    peak_deg_s: float
    turn_deg: float

    @property
    def scale_deg(self) -> float:
        """About the whole turn, flanks included."""
        return self.peak_deg_s * self.width_s

    @property
    def step_s(self) -> float:
        return self.width_s / (self.last - self.first)

    @property
    def sharpness_deg_s2(self) -> float:
        return self.peak_deg_s / self.width_s


class Bursts:
    def __init__(self, path: Path, min_angle_deg: float, rest_rate_deg_s: float | None) -> None:
        self.path, self.min_angle_deg, self.rest_rate_deg_s = path, min_angle_deg, rest_rate_deg_s
        self.least_turn_deg = max(min_angle_deg / 16, 20 * path.noise_deg)
        self.speed = path.speeds(self.least_turn_deg)

    def maneuvers(self) -> list[list[Burst]]:
        """In order of time. Bursts with no hold between them, such as a slew and its overshoot, are one maneuver."""
        groups: list[list[Burst]] = []
        for burst in self._without_tracking(self._all()):
            if groups and not any(
                parts(groups[-1][-1], burst) for parts in (self._rests, self._tracks, self._starts_anew)
            ):
                groups[-1].append(burst)
            else:
                groups.append([burst])
        return groups

    def _all(self) -> list[Burst]:
        """Lower a level by quarter octaves. A run above it is a burst once it is half as high as the run's peak."""
        time_s, turned = self.path.time_s, self.path.turned_deg
        found: list[Burst] = []
        lowest = max(self.least_turn_deg / max(np.ptp(time_s), 1e-9), self.rest_rate_deg_s or 0.0)
        steps_deg = np.append(length(np.diff(turned, axis=0)), 0.0)
        ceiling, top = np.inf, float(self.speed.max())
        while top >= lowest:
            starts, ends = runs(self.speed > top / 2)
            peaks = np.maximum.reduceat(self.speed, starts)
            turns = np.maximum(*(length(turned[end] - turned[starts]) for end in (ends, (starts + ends) // 2)))
            widths_s = time_s[ends] - time_s[starts]
            new = (peaks >= top) & (peaks < ceiling)
            # A brief step is no peak beside one that turns as far, as where a commanded state takes effect.
            beside = np.where(steps_deg[starts - 1] > steps_deg[ends], starts - 1, ends)
            brief = new & (ends - starts < 5) & (turns < 1.01 * steps_deg[beside])
            for start, end, step in zip(starts[brief], ends[brief], beside[brief], strict=True):
                self.speed[start:end] = self.speed[step] * (steps_deg[start:end] > 0)
            new &= ~brief & (turns >= self.least_turn_deg) & (widths_s > 0)
            found += map(Burst, *(each[new].tolist() for each in (starts, ends, widths_s, peaks, turns)))
            ceiling, top = top, top / 2**0.25
        return sorted(found)

    def _without_tracking(self, bursts: list[Burst]) -> list[Burst]:
        """Tracking has peaks too. They are gentle, and run on from a slew with no rest between."""
        slews: list[Burst] = []
        kept = []
        for burst in sorted(bursts, key=lambda burst: -burst.peak_deg_s):
            place = bisect.bisect(slews, burst)
            beside = slews[max(place - 1, 0) : place + 1]
            if any(self._trails(burst, slew) for slew in beside) and not self._stands_alone(burst, beside):
                continue
            kept.append(burst)
            if burst.turn_deg >= self.min_angle_deg / 2 and burst.last - burst.first > 1:
                slews.insert(place, burst)
        return sorted(kept)

    def _trails(self, burst: Burst, slew: Burst) -> bool:
        slower = slew.peak_deg_s / burst.peak_deg_s
        gentle = slower > _GENTLE or (slower > 1.5 and slew.sharpness_deg_s2 > _GENTLE * burst.sharpness_deg_s2)
        return gentle and not self._rests(*sorted((burst, slew)))

    def _stands_alone(self, burst: Burst, beside: list[Burst]) -> bool:
        """Whether the turn is steady between the burst and each slew beside it, for as long as the burst lasts."""
        pairs = (sorted((burst, slew)) for slew in beside)
        return all(self._is_steady(one.last, other.first, burst.width_s, burst.peak_deg_s) for one, other in pairs)

    def _rests(self, one: Burst, other: Burst) -> bool:
        """Whether the vehicle stops between two bursts, for a tenth of the shorter. An overshoot only turns back."""
        peak, width_s = min(one.peak_deg_s, other.peak_deg_s), min(one.width_s, other.width_s)
        span_s = max(0.1 * width_s, self._least_span_s(one, other))
        windows = self._windows(one.last, other.first, span_s)
        allowed_deg = (self.rest_rate_deg_s or REST / 2 * peak) * span_s / 2 + 3 * self.path.noise_deg
        return bool((length(windows - windows[:, 2:3]).max(axis=1) <= allowed_deg).any())

    def _tracks(self, one: Burst, other: Burst) -> bool:
        """Whether the vehicle turns steadily between two bursts, for half of the shorter."""
        span_s = max(
            0.5 * min(one.width_s, other.width_s), 2 * self._least_span_s(one, other), 3 * max(one.step_s, other.step_s)
        )
        return self._is_steady(one.last, other.first, span_s, min(one.peak_deg_s, other.peak_deg_s))

    def _starts_anew(self, one: Burst, other: Burst) -> bool:
        """Whether the vehicle stops, if only for an instant, and then does anything but swing back by less."""
        first, second = (self.path.turned_deg[each.last] - self.path.turned_deg[each.first] for each in (one, other))
        swings_back = first @ second < -0.3 * length(first) * length(second) and other.scale_deg < 0.9 * one.scale_deg
        if swings_back or min(one.turn_deg, other.turn_deg) < self.min_angle_deg / 2:
            return False
        span_s = max(0.1 * min(one.width_s, other.width_s), self._least_span_s(one, other))
        speeds = length(np.diff(self._windows(one.last, other.first, span_s), axis=1)) / (span_s / 4)
        return bool((speeds < (self.rest_rate_deg_s or 2 * REST * min(one.peak_deg_s, other.peak_deg_s))).any())

    def _least_span_s(self, one: Burst, other: Burst) -> float:
        """The time in which a turn back would show through the noise and the sampling."""
        span_s = np.sqrt(32 * self.path.noise_deg / min(one.sharpness_deg_s2, other.sharpness_deg_s2))
        if not length(np.diff(self.path.turned_deg[one.last : other.first + 1], axis=0)).all():
            return span_s  # a value is repeated, as in a table of commanded states
        return max(span_s, 2 * min(one.step_s, other.step_s))

    def _is_steady(self, low: int, high: int, span_s: float, peak_deg_s: float) -> bool:
        windows = self._windows(low, high, span_s)
        chords = windows[:, :1] + np.linspace(0, 1, 5)[:, None] * (windows[:, 4:] - windows[:, :1])
        allowed_deg = REST * peak_deg_s * span_s / 8  # how far that change of rate bends it
        allowed_deg += 3 * self.path.scatter_deg(length(windows[:, 4] - windows[:, 0]) / span_s)
        return bool((length(windows - chords).max(axis=1) <= allowed_deg).any())

    def _windows(self, low: int, high: int, span_s: float) -> Array:
        """Five points of the path across each window between two samples, near where it is slowest."""
        time_s = self.path.time_s
        if high <= low or time_s[high] - time_s[low] < span_s:
            return np.zeros((0, 5, 3))
        slowest_s = time_s[low + int(np.argmin(self.speed[low:high]))]
        start_s, end_s = max(time_s[low], slowest_s - 200 * span_s), min(time_s[high], slowest_s + 200 * span_s)
        grid_s = start_s + np.arange(max(int(8 * (end_s - start_s) / span_s), 8) + 1) * span_s / 8
        steps = np.minimum(np.searchsorted(time_s, grid_s, side="right") - 1, high - 1)
        # A gap or a long step may hide a turn back, so it shows no hold unless it is very long or ends as it began.
        lasting_s = time_s[steps + 1] - time_s[steps]
        moved = (self.path.turned_deg[steps + 1] != self.path.turned_deg[steps]).any(axis=1)
        hidden = moved & (0.51 * span_s < lasting_s) & (lasting_s < 10 * span_s)
        points = np.where(hidden[:, None], np.nan, self.path.at(grid_s))
        return sliding_window_view(points, 9, axis=0).transpose(0, 2, 1)[:, ::2]
