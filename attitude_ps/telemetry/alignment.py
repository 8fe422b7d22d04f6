"""Finds when a predicted motion took place in the telemetry: over all shifts at once by FFT, then finely."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.optimize import minimize_scalar

from attitude_ps.arrays import Array
from attitude_ps.telemetry import quaternions
from attitude_ps.telemetry.history import AttitudeHistory

_GRID_POINTS = (2**15, 2**20)  # as a rule, and at most
_FIT_POINTS = 5000
_CANDIDATES = 6


@dataclass(frozen=True)
class Match:
    shift_s: float  # telemetry's time_s less the prediction's, for the same event
    rms_deg: float


def find_shifts(prediction: AttitudeHistory, telemetry: AttitudeHistory, nominal_s: float) -> list[Match]:
    """The shifts that fit about equally well, nearest to `nominal_s` first. None if the prediction does not move."""
    predicted_s, flown_s = (float(np.ptp(history.time_s)) for history in (prediction, telemetry))
    q = prediction.quaternion_xyzw
    if min(predicted_s, flown_s) == 0 or quaternions.angle_deg(q[0], q).max() <= 10 * quaternions.noise_deg(q) + 1e-5:
        return []
    passes_s = _passes(telemetry, predicted_s)
    whole_s = float(np.sum(np.diff(passes_s) + predicted_s))
    step_s = max(min(whole_s / _GRID_POINTS[0], min(predicted_s, flown_s) / 200), whole_s / _GRID_POINTS[1])
    shifts_s, costs, step_deg = _all_shifts(prediction, telemetry, passes_s, step_s)
    # Noise makes small dips everywhere, so the fine search reaches over a sampling period too.
    reach_s = 2 * step_s + min(float(np.median(np.diff(telemetry.time_s))), 0.05 * min(predicted_s, flown_s))
    starts_s = _dips(shifts_s, costs, max(2 * reach_s, 0.02 * min(predicted_s, flown_s)))
    if starts_s:  # a dip is not worth refining if no shift within reach could make it a rival of the deepest
        depths_deg = np.degrees(2 * np.sqrt(np.interp(starts_s, shifts_s, costs).clip(0)))
        rivals = depths_deg <= 2 * depths_deg[0] + 2 * step_deg * reach_s / step_s
        starts_s = list(itertools.compress(starts_s, rivals))
    if starts_s and np.interp(nominal_s, shifts_s, costs, left=np.inf, right=np.inf) <= 4 * max(costs.min(), 0) + 1e-9:
        starts_s.append(nominal_s)
    matches = [match for start_s in starts_s if (match := _refine(prediction, telemetry, start_s, reach_s))]
    best_deg = min((match.rms_deg for match in matches), default=0.0)
    distinct: list[Match] = []
    for match in sorted(matches, key=lambda match: match.rms_deg):
        apart = all(
            abs(match.shift_s - other.shift_s) > max(2 * reach_s, 0.25 * min(predicted_s, flown_s))
            for other in distinct
        )
        if apart and match.rms_deg <= 1.2 * best_deg + 1e-4:
            distinct.append(match)
    return sorted(distinct, key=lambda match: abs(match.shift_s - nominal_s))


def _passes(telemetry: AttitudeHistory, predicted_s: float) -> Array:
    """The first and last time of each stretch between gaps too long for the prediction to reach across."""
    ends = np.flatnonzero(~telemetry.joined & (np.diff(telemetry.time_s) > 1.1 * predicted_s))
    return np.column_stack([telemetry.time_s[np.append(0, ends + 1)], telemetry.time_s[np.append(ends, -1)]])


def _on_grid(history: AttitudeHistory, time_s: Array) -> tuple[Array, Array]:
    q = np.concatenate([history.attitude_at(part) for part in np.array_split(time_s, 1 + len(time_s) // 20_000)])
    return np.nan_to_num(q), np.isfinite(q[:, 0]).astype(float)


def _all_shifts(
    prediction: AttitudeHistory, telemetry: AttitudeHistory, passes_s: Array, step_s: float
) -> tuple[Array, Array, float]:
    """The mean of sin²(error / 2) = 1 − (p·q)² at every shift, and the most that the prediction turns in a step.

    That mean is a sum of correlations, and blind to signs.
    """
    predicted_s = prediction.time_s[0] + step_s * np.arange(int(np.ptp(prediction.time_s) / step_s) + 1)
    # Of a long gap, only as much is kept as lets the prediction slide off the pass before it.
    flown_s = np.concatenate(
        [start + step_s * np.arange(int((end - start) / step_s) + len(predicted_s)) for start, end in passes_s]
    )
    (p, predicted), (q, flown) = _on_grid(prediction, predicted_s), _on_grid(telemetry, flown_s)
    count = len(q)
    size = fft.next_fast_len(count, real=True)

    def spectrum(of_prediction: Array, of_telemetry: Array) -> np.ndarray:
        return fft.rfft(of_prediction[::-1], size) * fft.rfft(of_telemetry, size)

    pairs = itertools.combinations_with_replacement(range(4), 2)
    agreement = sum((1 if i == j else 2) * spectrum(p[:, i] * p[:, j], q[:, i] * q[:, j]) for i, j in pairs)
    motion = np.append(quaternions.angle_deg(p[:-1], p[1:]) * predicted[:-1] * predicted[1:], 0)
    agreed, overlap, seen = (
        fft.irfft(each, size)[:count] for each in (agreement, spectrum(predicted, flown), spectrum(motion, flown))
    )
    # A rest laid over a rest fits perfectly and shows nothing, so a shift must cover much of the motion.
    enough = (overlap > max(0.25 * overlap.max(), 0.5)) & (seen > 0.25 * seen.max())
    costs = np.where(enough, 1 - agreed / np.maximum(overlap, 0.5), np.inf)
    return flown_s - predicted_s[-1], costs, float(motion.max())


def _dips(shifts_s: Array, costs: Array, apart_s: float) -> list[float]:
    padded = np.pad(costs, 1, constant_values=np.inf)
    left = np.flatnonzero(np.isfinite(costs) & (costs <= padded[:-2]) & (costs <= padded[2:]))
    found: list[float] = []
    while len(left) and len(found) < _CANDIDATES:
        found.append(float(shifts_s[left[np.argmin(costs[left])]]))
        left = left[np.abs(shifts_s[left] - found[-1]) > apart_s]
    return found


def _refine(prediction: AttitudeHistory, telemetry: AttitudeHistory, start_s: float, reach_s: float) -> Match | None:
    """Least squares on the flown samples themselves, so that telemetry is never interpolated."""
    low, high = np.searchsorted(telemetry.time_s, prediction.time_s[[0, -1]] + start_s + [-reach_s, reach_s])
    rows = np.arange(low, high, 1 + (high - low) // _FIT_POINTS)
    time_s, q = telemetry.time_s[rows], telemetry.quaternion_xyzw[rows]

    def mean_square(change_s: float) -> float:
        errors = quaternions.angle_deg(prediction.attitude_at(time_s - start_s - change_s), q)
        errors = errors[np.isfinite(errors)]
        return float(np.mean(errors**2)) if len(errors) >= 2 else 360.0**2

    best = minimize_scalar(mean_square, bounds=(-reach_s, reach_s), method="bounded", options={"xatol": 1e-7})
    return Match(start_s + float(best.x), float(np.sqrt(best.fun))) if best.fun < 360.0**2 else None
