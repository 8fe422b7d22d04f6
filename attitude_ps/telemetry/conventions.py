"""Tests a quaternion's order and direction against the gyros: read rightly, its changes are the gyros' integral."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from attitude_ps.arrays import Array
from attitude_ps.errors import InputError
from attitude_ps.telemetry import quaternions
from attitude_ps.telemetry.history import Channel

ORDERS = ("xyzw", "wxyz")
DIRECTIONS = ("body_to_reference", "reference_to_body")
FITS_BELOW = 0.25


@dataclass(frozen=True)
class Trial:
    order: str
    direction: str
    mismatch: float  # the turning that the gyros do not explain, as a share of all turning
    frame_rate_deg_s: Array | None = None  # a steady turn of the reference frame that had to be allowed for


def in_our_convention(numbers: Array, order: str, direction: str) -> Array:
    # An index would lay the result out by columns, which slows all that follows.
    q = numbers if order == "xyzw" else numbers.take([order.index(letter) for letter in "xyzw"], axis=1)
    return q if direction == "body_to_reference" else quaternions.conjugate(q)


def from_euler(angles_deg: Array, sequence: str, place: str) -> Array:
    """Quaternions from turns about the body's own axes, in the order of `sequence`. NaN stays NaN."""
    axes = sequence.upper().translate(str.maketrans("123", "XYZ"))
    if len(axes) != 3 or set(axes) - set("XYZ") or axes[1] in (axes[0], axes[2]):
        raise InputError(f"{place}: {sequence[:20]!r} is not a sequence of rotations. Use one like 321 or ZXZ.")
    known = np.isfinite(angles_deg).all(axis=1, keepdims=True)
    q = Rotation.from_euler(axes, np.where(known, angles_deg, 0.0), degrees=True).as_quat()
    return np.where(known, q, np.nan)


def from_mrp(sigma: Array) -> Array:
    """Quaternions from modified Rodrigues parameters, of either set. NaN stays NaN."""
    known = np.isfinite(sigma).all(axis=1, keepdims=True)
    return np.where(known, Rotation.from_mrp(np.where(known, sigma, 0.0)).as_quat(), np.nan)


def _windows(time_s: Array, q: Array, gyro: Channel) -> tuple[Array, Array, Array] | None:
    """Attitude, mean rate from the attitudes and mean gyro rate, over windows long enough to rise above the noise."""
    rate = gyro.at(time_s)
    known = np.isfinite(rate[:, 0])
    if not known.all():
        time_s, q, rate = time_s[known], q[known], rate[known]
    if len(time_s) < 5:
        return None
    period_s = float(np.median(np.diff(time_s)))
    step_deg = float(np.quantile(quaternions.length(rate), 0.995)) * period_s
    stride = int(np.clip(3 / max(step_deg, 1e-12), 1, max(len(time_s) // 20, 1)))
    first = np.arange(0, len(time_s) - stride, max(stride // 2, 1 + len(time_s) // 100_000))
    span_s = time_s[first + stride] - time_s[first]
    swept = cumulative_trapezoid(rate, time_s, axis=0, initial=0)
    turned = swept[first + stride] - swept[first]
    size = quaternions.length(turned)
    usable = (span_s > 0) & (span_s < 4 * stride * period_s) & (size < 120)
    usable &= size > max(0.2 * min(stride * step_deg, 120), 0.05)
    if usable.sum() < 4:
        return None
    first, span_s = first[usable], span_s[usable, None]
    return q[first + stride // 2], quaternions.turn_deg(q[first], q[first + stride]) / span_s, turned[usable] / span_s


def _share(error: Array, whole: Array) -> float:
    return float(np.quantile(quaternions.length(error) / np.maximum(quaternions.length(whole), 1e-12), 0.75))


def mismatch(time_s: Array, q: Array, gyro: Channel) -> float | None:
    """Near 0 where gyros and attitudes agree, and near 1 or more where they do not. None with too little motion."""
    windows = _windows(time_s, q, gyro)
    return None if windows is None else _share(windows[1] - windows[2], windows[2])


def try_conventions(time_s: Array, numbers: Array, gyro: Channel, orders: tuple[str, ...] = ORDERS) -> list[Trial]:
    """Every reading of four numbers, the best first. Empty with too little motion."""
    fixed, turning = [], []
    for order in orders:
        for direction in DIRECTIONS:
            windows = _windows(time_s, in_our_convention(numbers, order, direction), gyro)
            if windows is None:
                return []
            q, derived, measured = windows
            fixed.append(Trial(order, direction, _share(derived - measured, measured)))
            excess = quaternions.rotate(q, measured - derived)
            frame_rate = np.median(excess, axis=0)
            turning.append(Trial(order, direction, _share(excess - frame_rate, measured), frame_rate))
    fixed.sort(key=lambda trial: trial.mismatch)
    turning.sort(key=lambda trial: trial.mismatch)
    orbital = quaternions.length(np.asarray(turning[0].frame_rate_deg_s)) < 0.075  # no Earth orbit is faster
    return turning if fixed[0].mismatch > FITS_BELOW > turning[0].mismatch and orbital else fixed


def is_decisive(trials: list[Trial]) -> bool:
    return bool(trials) and trials[0].mismatch < FITS_BELOW and trials[1].mismatch > 3 * trials[0].mismatch + 0.03
