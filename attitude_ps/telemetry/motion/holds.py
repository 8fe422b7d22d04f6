"""Where a maneuver ends: the hold that follows it, at rest or tracking, and the sample at which it is reached."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from attitude_ps.arrays import Array, runs
from attitude_ps.telemetry.motion.bursts import REST, Burst
from attitude_ps.telemetry.motion.path import Path
from attitude_ps.telemetry.quaternions import length

SETTLED = 0.0025  # of the maneuver's turn
_EXACT = 5e-5  # a misfit, as a share of that turn, too small to matter
_POINTS = 32  # across a window
_U = np.linspace(-1, 1, _POINTS + 1)
_MEAN_SQUARE = float(np.mean(_U**2))


def _terms(u: Array) -> Array:
    """Attitude, rate and acceleration, which are orthogonal across a window."""
    return np.stack([np.ones_like(u), u, u**2 - _MEAN_SQUARE], axis=-1)


_BASIS = _terms(_U)


@dataclass(frozen=True)
class Hold:
    start_s: float
    span_s: float
    terms_deg: Array
    scatter_deg: float

    def at(self, time_s: Array) -> Array:
        return _terms(2 * (time_s - self.start_s) / self.span_s - 1) @ self.terms_deg

    def rate_deg_s(self, time_s: float) -> Array:
        u = 2 * (time_s - self.start_s) / self.span_s - 1
        return (self.terms_deg[1] + 2 * u * self.terms_deg[2]) * 2 / self.span_s


def find_hold(path: Path, low: int, high: int, main: Burst) -> Hold | None:
    """The first stretch between two samples that a smooth, slow turn fits, and that no later one fits much better.

    It is twice as long as the burst where there is room, so that neither ringing nor a slow approach passes for it.
    """
    if not path.noise_deg:  # an exact repeat is a hold, and whatever comes after it is another matter
        starts, ends = runs(length(np.diff(path.turned_deg[low : high + 1], axis=0)) == 0)
        high = low + int(
            ends[path.time_s[low + ends] - path.time_s[low + starts] > main.width_s / 4].min(initial=high - low)
        )
    room_s, best, least = path.time_s[high] - path.time_s[low], None, np.inf
    for share in 0.5 ** np.arange(8):
        if hold := _first_hold(path, low, room_s, 2 * main.width_s * share, main):
            # What a parabola leaves of any smooth motion goes as the cube of the window.
            misfit = max(hold.scatter_deg - 1.3 * path.noise_deg, 0) / (main.scale_deg * share**3)
            if misfit < least / 2:
                best, least = hold, misfit
            if misfit <= _EXACT or room_s > 4 * hold.span_s:
                break
    return best and _past_the_approach(path, best, path.time_s[high], main)


def _past_the_approach(path: Path, hold: Hold, end_s: float, main: Burst) -> Hold:
    """Noise lets the tail of a slow approach pass for a hold, so the search goes on while that slows."""
    span_s = hold.span_s
    for _ in range(3):
        if rest := _final_rest(path, hold, end_s, main):
            return rest
        if not (later := _later_tracking(path, hold, end_s, main)):
            break
        _, rate_deg, bend_deg = later.terms_deg
        slowing = rate_deg @ bend_deg < 0 and length(bend_deg) > 2 * path.noise_deg
        if not (slowing and later.span_s <= 2 * span_s and path.noise_deg > 1e-3 * main.scale_deg):
            return later
        hold = later
    return hold


def _first_hold(path: Path, low: int, room_s: float, span_s: float, main: Burst) -> Hold | None:
    count = min(int(_POINTS * room_s / span_s), 40 * _POINTS)
    if count < _POINTS:
        return None
    share = span_s / (2 * main.width_s)
    time_s = path.time_s[low] + np.arange(count + 1) * span_s / _POINTS
    terms, misfit = _fits(path.at(time_s), _most_bend_deg(main, span_s))
    # Any motion looks steady for a moment, so a short hold counts only at rest.
    long = share >= 1 / 8 and span_s >= 4 * main.step_s
    speed = 2 * length(terms[:, 1]) / span_s
    slow = speed < main.peak_deg_s * (0.5 if long else 2 * REST)
    fitting = slow & (misfit <= 0.01 * main.scale_deg * share**2 + 1.3 * path.scatter_deg(speed))
    if not fitting.any():
        return None
    envelope = _ahead(misfit, _POINTS // 2).max(axis=1)  # the misfit of ringing comes and goes
    enough = np.maximum(1.3 * _ahead(envelope, 3 * _POINTS // 2).min(axis=1), _EXACT * main.scale_deg * share**3)
    settled = fitting & (envelope <= enough)
    first = int(np.argmax(settled if settled.any() else fitting))
    first += int(np.argmin(misfit[first : first + 3]))
    return Hold(float(time_s[first]), span_s, terms[first], float(envelope[first]))


def _final_rest(path: Path, hold: Hold, end_s: float, main: Burst) -> Hold | None:
    """Where an approach is still dying away in a hold, the rest that it ends in shows the attitude better."""
    for span_s in hold.span_s * 0.5 ** np.arange(3):
        count = int(_POINTS * min(end_s - hold.start_s, 4 * hold.span_s) / span_s)
        time_s = hold.start_s + np.arange(max(count, _POINTS) + 1) * span_s / _POINTS
        terms, misfit = _fits(path.at(time_s), np.inf)
        still = length(terms[:, 1:]).sum(axis=1) <= _EXACT * main.scale_deg * span_s / main.width_s
        still &= misfit <= 1.3 * max(hold.scatter_deg, path.noise_deg)
        still &= length(terms[:, 0] - hold.terms_deg[0]) < 0.02 * main.scale_deg + 10 * path.noise_deg
        if still.any() and span_s > 3 * path.period_s:
            later = np.flatnonzero(still)[:_POINTS]
            chosen = later[len(later) * 2 // 3]
            return Hold(float(time_s[chosen]), span_s, terms[chosen] * [[1], [0], [0]], hold.scatter_deg)
    return None


def _later_tracking(path: Path, hold: Hold, end_s: float, main: Burst) -> Hold | None:
    """Likewise a later and longer stretch of tracking, if a parabola fits it as well."""
    if hold.scatter_deg > 2 * path.scatter_deg(length(hold.rate_deg_s(hold.start_s))) + 4 * _EXACT * main.scale_deg:
        return None  # the vehicle wanders, so what it does later says nothing of now
    for skipped, lasting in ((0.75, 3), (0.75, 1.5), (0.5, 1), (0.25, 0.75)):
        start_s, span_s = hold.start_s + skipped * hold.span_s, lasting * hold.span_s
        if start_s + span_s <= end_s:
            u = np.linspace(-1, 1, 8 * _POINTS)
            points = path.at(start_s + (u + 1) * span_s / 2)
            terms = np.linalg.lstsq(_terms(u), points)[0]
            misfit = np.sqrt(np.mean(length(points - _terms(u) @ terms) ** 2))
            if misfit <= 1.1 * hold.scatter_deg and length(terms[2]) <= _most_bend_deg(main, span_s):
                return Hold(start_s, span_s, terms, hold.scatter_deg)
    return None


def _most_bend_deg(main: Burst, span_s: float) -> float:
    """Tracking speeds up far more gently than a slew."""
    return 0.15 * main.sharpness_deg_s2 * span_s**2 / 8


def _ahead(values: Array, count: int) -> Array:
    return sliding_window_view(np.pad(values, (0, count), mode="edge"), count + 1)


def _fits(points: Array, most_bend_deg: float) -> tuple[Array, Array]:
    """The terms that fit each window, and the RMS that they leave."""
    windows = sliding_window_view(points, _POINTS + 1, axis=0).transpose(0, 2, 1)
    terms = (_BASIS / np.sum(_BASIS**2, axis=0)).T @ windows
    terms[:, 2] *= np.minimum(1, most_bend_deg / np.maximum(length(terms[:, 2]), 1e-300))[:, None]
    misfit = np.sqrt(np.mean(length(windows - _BASIS @ terms) ** 2, axis=1))
    terms[:, 1:] *= (length(terms[:, 1:]) > 1.5 * misfit[:, None])[..., None]  # what noise alone would give
    return terms, misfit


def reached_at(path: Path, low: int, high: int, hold: Hold, main: Burst, rest_rate_deg_s: float | None) -> int:
    """The sample from which both attitude and rate stay with the hold. A stated rate of rest decides alone."""
    rows = slice(low - 1, min(int(np.searchsorted(path.time_s, hold.start_s + hold.span_s / 2)), high) + 1)
    time_s, speed = path.time_s[rows], length(hold.rate_deg_s(hold.start_s))
    off = path.turned_deg[rows] - hold.at(time_s)
    noise_deg = float(path.scatter_deg(speed))
    scatter_deg = max(noise_deg, hold.scatter_deg)
    moved_deg = length(np.diff(off, axis=0))
    if speed < REST * main.peak_deg_s:
        moved_deg = np.minimum(moved_deg, length(np.diff(path.turned_deg[rows], axis=0)))
    rest_deg = (rest_rate_deg_s or REST * main.peak_deg_s) * np.diff(time_s)
    fast, slow = moved_deg > rest_deg + 3 * noise_deg, (moved_deg < rest_deg) & (rest_deg > 2 * noise_deg)
    away = fast if rest_rate_deg_s else length(off[:-1]) > max(SETTLED * main.scale_deg, 3 * scatter_deg)
    row = int(np.flatnonzero(away & (time_s[:-1] < hold.start_s)).max(initial=0)) + 1
    # Where noise hides the rate, the approach goes on until it meets the hold.
    behind_deg = length(off[row - 1])
    met = off[:-1] @ off[row - 1] <= min(behind_deg / 6, 1.5 * scatter_deg) * behind_deg
    met |= time_s[:-1] > time_s[min(row, len(time_s) - 1)] + main.width_s / 4
    return low - 1 + row + int(np.argmax(np.append(slow | (met & ~fast), True)[row:]))
