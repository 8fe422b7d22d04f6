"""The profile that sampled attitudes declare, and how well they tell its rate and acceleration."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import chebyshev
from scipy.spatial.transform import Rotation

from attitude_ps.arrays import Array
from attitude_ps.attitudes import continuous, quaternion_slopes
from attitude_ps.checkout.profiles.polynomials import AttitudeProfile, Polynomials, pieces_at
from attitude_ps.rotations import ARCSEC, DEG

TOLD = 0.01  # share of the vehicle's acceleration, beyond which noise hides the torque
SPARSE = 0.1  # share of the peak rate, beyond which a step in the rate hides it
MEANS = 1e-3  # share by which differences of dense, exact samples may be off the torque; a fifth of it for the rate


@dataclass(frozen=True, eq=False)
class Samples:
    """Joined along the shortest arc, or by polynomials through `points` of them and through any rates."""

    times_s: Array  # rising from 0
    quaternions: Array  # as written, so that their digits show
    points: int = 2
    rates_deg_s: Array | None = None

    @cached_property
    def unit(self) -> Array:
        return continuous(self.quaternions / np.linalg.norm(self.quaternions, axis=1, keepdims=True))

    @cached_property
    def rounding_rad(self) -> float:
        """Short figures that make a length of exactly 1 are taken to be exact."""
        return min(2 * _last_digit(self.quaternions), 4 * np.abs(np.linalg.norm(self.quaternions, axis=1) - 1).max())

    @cached_property
    def scatter_rad(self) -> float:
        """Noise of any origin, such as rounded angles or times. High differences remove the motion and leave it."""
        if len(self.times_s) < 50:
            return self.rounding_rad
        times_s, q = (
            sliding_window_view(each, 7, axis=0)[:: 1 + len(each) // 20_000] for each in (self.times_s, self.unit)
        )
        apart = (times_s[:, :, None] - times_s[:, None]) / np.ptp(times_s, axis=1)[:, None, None]
        weights = 1 / (apart + np.eye(7)).prod(axis=2)
        left = np.linalg.norm(np.einsum("wk,wck->wc", weights, q), axis=1) / np.linalg.norm(weights, axis=1)
        moving = np.ptp(q, axis=2).any(axis=1)
        return max(self.rounding_rad, 4 * float(np.median(left[moving])) if moving.any() else 0.0, 1e-14)


def _last_digit(values: Array) -> float:
    fitting = (
        d for d in range(13) if np.abs(values * 10.0**d - np.round(values * 10.0**d)).max() < 1e-15 * 10.0 ** (d + 2)
    )
    return 10.0 ** -next(fitting, 16)


@dataclass(frozen=True)
class Doubts:
    """By how much a reading may be off. `cause` says why the torque cannot be told, if it cannot."""

    attitude_rad: float = 0.0
    rate_share: float = 0.0  # of the peak rate
    torque_share: float = 0.0  # of the limit
    end_rates_rad_s: tuple[float, float] = (0.0, 0.0)
    cause: str = ""
    by_means: bool = False
    between_rad: float = 0.0  # of the attitude between samples
    sway_rad: float = 0.0  # of the flexible modes' angles


class Arcs:
    """A steady turn from each sample to the next."""

    def __init__(self, times_s: Array, quaternions: Array) -> None:
        self.breaks_s, self.quaternions, attitudes = times_s, quaternions, Rotation.from_quat(quaternions)
        self.rates = (attitudes[:-1].inv() * attitudes[1:]).as_rotvec() / np.diff(times_s)[:, None]

    def at(self, times_s: Array, pieces: Array) -> tuple[Array, Array, Array]:
        turns = Rotation.from_rotvec(self.rates[pieces] * (times_s - self.breaks_s[pieces])[:, None])
        return (
            (Rotation.from_quat(self.quaternions[pieces]) * turns).as_quat(),
            self.rates[pieces],
            0 * self.rates[pieces],
        )


class Means:
    """The attitudes of a path, with the mean rates and accelerations that any motion through some of them has.

    A mean is never larger than the peak, so a limit that it exceeds is exceeded whatever happens between samples.
    """

    def __init__(self, path: AttitudeProfile, arcs: Arcs, dense: bool) -> None:
        times_s, rates = arcs.breaks_s, arcs.rates
        self.path, middles_s = path, (times_s[:-1] + times_s[1:]) / 2
        centres_s = (times_s[:-2] + times_s[1:-1] + times_s[2:]) / 3
        means = np.diff(rates, axis=0) / np.diff(middles_s)[:, None]
        self.accelerations = (centres_s, means) if len(means) else (middles_s, 0 * rates)
        self.told_s = self.accelerations[0][[0, -1]]  # nearer the ends, no mean is centred
        outer_s = (times_s[[0, -1]] - middles_s[[0, -1]]) * dense
        ends = rates[[0, -1]] + outer_s[:, None] * self.accelerations[1][[0, -1]]
        self.rates = np.r_[0.0, middles_s, times_s[-1]], np.r_[ends[:1], rates, ends[1:]]
        apart = np.abs(centres_s - times_s[1:-1]) > 1e-3 * np.diff(middles_s)
        self.breaks_s = np.union1d(path.breaks_s, centres_s[apart])

    def at(self, times_s: Array, pieces: Array) -> tuple[Array, Array, Array]:
        rates, accelerations = (
            np.column_stack([np.interp(times_s, known_s, column) for column in values.T])
            for known_s, values in (self.rates, self.accelerations)
        )
        return self.path.at(times_s, pieces_at(self.path.breaks_s, times_s))[0], rates, accelerations


def read(
    samples: Samples, agility_rad_s2: float, top_rad_s2: float, end_rates: Array
) -> tuple[AttitudeProfile, Doubts]:
    """For a vehicle that has about this acceleration, never more than that, and is to start and end at these rates."""
    times_s, noise = samples.times_s, samples.scatter_rad
    path: AttitudeProfile = Arcs(times_s, samples.unit)
    if min(samples.points, len(times_s)) > 2 or samples.rates_deg_s is not None:
        path, (rate_noise, bend_noise) = _polynomials(samples)
        if bend_noise <= TOLD * agility_rad_s2:
            return path, _doubts_of_polynomials(samples, path, rate_noise, bend_noise / agility_rad_s2)
    # Noise counts for less between samples that are further apart.
    least_s = math.sqrt(4 * noise / (TOLD * agility_rad_s2))
    kept = _spaced(times_s, least_s)
    arcs, steps_s = Arcs(times_s[kept], samples.unit[kept]), np.diff(times_s[kept])
    rates = np.r_[end_rates[:1], arcs.rates, end_rates[1:]]
    peak = max(np.linalg.norm(rates, axis=1).max(), 1e-3 * math.sqrt(agility_rad_s2 * ARCSEC))
    changes = np.linalg.norm(np.diff(rates, axis=0), axis=1)
    corner, rate_noise = changes.max() / peak, 2 * noise / steps_s.min()
    torque = (4 * noise / (steps_s[:-1] * steps_s[1:])).max(initial=0.0) / agility_rad_s2
    cause, worst = "", np.clip(changes.argmax(), 0, len(steps_s) - 1)
    if corner > SPARSE:
        step_s = steps_s[max(worst - 1, 0) : worst + 1].max()
        cause = (
            f"too rounded, at {noise / ARCSEC:.2g} arcsec,"
            if step_s < 2 * least_s and len(kept) < len(times_s)
            else f"too sparse, at {step_s:.3g} s apart near {times_s[kept][changes.argmax()]:.4g} s,"
        )
    gyroscopic = np.sum(arcs.rates[[0, -1]] ** 2, axis=1)
    ends = (top_rad_s2 + gyroscopic) * steps_s[[0, -1]] + 2 * rate_noise
    means = 2 * np.diff(arcs.rates, axis=0) / (steps_s[:-1] + steps_s[1:])[:, None]
    torque += (turning := _turning_share(arcs, means / agility_rad_s2))
    if not cause and turning > 2 * TOLD:
        cause = "too sparse, for so fast a turn,"
    inexact = corner if cause else corner**2
    shares = rate_noise / peak + MEANS / 5 + inexact / 10, torque + MEANS + inexact
    between = noise + float((np.maximum(changes[:-1], changes[1:]) * steps_s).max()) / 8
    return Means(path, arcs, not cause), Doubts(samples.rounding_rad, *shares, (ends[0], ends[1]), cause, True, between)


def _turning_share(arcs: Arcs, shares: Array) -> float:
    """What the body's turning adds to a mean acceleration, both as shares of the vehicle's."""
    steps_s, rates = np.diff(arcs.breaks_s), (arcs.rates[:-1] + arcs.rates[1:]) / 2
    means_s = (steps_s[:-1] + steps_s[1:]) / 2
    turns = np.linalg.norm(rates, axis=1) * means_s
    # A switch of the torque puts a corner in the gyroscopic torque. Coning cancels between equal steps.
    switches = np.minimum(np.linalg.norm(np.diff(shares, axis=0, prepend=shares[:1]), axis=1), 2.0)
    coning = np.linalg.norm(np.cross(rates, shares), axis=1) * (np.abs(np.diff(steps_s)) + turns * means_s)
    return float((turns * switches / 2 + coning / 4).max(initial=0.0))


def _spaced(times_s: Array, least_s: float) -> Array:
    """Samples that are this far apart, with the first and the last."""
    kept, following = [0], np.maximum(np.searchsorted(times_s, times_s + least_s), np.arange(len(times_s)) + 1)
    while following[kept[-1]] < len(times_s) - 1 and times_s[following[kept[-1]]] + least_s <= times_s[-1]:
        kept.append(following[kept[-1]])
    return np.r_[kept, len(times_s) - 1]


def _polynomials(samples: Samples) -> tuple[Polynomials, tuple[float, float]]:
    """Each through the samples that are nearest to its step; and what noise may do to their rate and acceleration."""
    times_s, q, count = samples.times_s, samples.unit, min(samples.points, len(samples.times_s))
    halves_s = np.diff(times_s)[:, None] / 2
    near = np.clip(np.arange(len(halves_s)) - (count - 2) // 2, 0, len(q) - count)[:, None] + np.arange(count)
    places, known = (times_s[near] - times_s[:-1, None]) / halves_s - 1, q[near]
    degree = count * (1 if samples.rates_deg_s is None else 2) - 1
    terms, noises = chebyshev.chebvander(places, degree), np.full(places.shape, samples.scatter_rad)
    if samples.rates_deg_s is not None:
        slopes = quaternion_slopes(q, samples.rates_deg_s * DEG)
        of_slopes = chebyshev.chebvander(places, degree - 1) @ chebyshev.chebder(np.eye(degree + 1))
        terms, known = (
            np.concatenate([terms, of_slopes], axis=1),
            np.concatenate([known, slopes[near] * halves_s[:, None]], axis=1),
        )
        # Short figures for the rates beside exact attitudes are exact too.
        rounding = min(_last_digit(samples.rates_deg_s) * DEG, 1e3 * samples.rounding_rad / halves_s.mean())
        noises = np.c_[noises, rounding * halves_s * np.ones(count)]
    inverse = np.linalg.inv(terms)
    gains = [np.abs(chebyshev.chebder(inverse, k, axis=1).sum(axis=1)) / halves_s**k for k in (1, 2)]
    rate_noise, bend_noise = (float((gain * noises).sum(axis=1).max()) for gain in gains)
    return Polynomials(times_s, inverse @ known), (rate_noise, bend_noise)


def _doubts_of_polynomials(samples: Samples, path: Polynomials, rate_noise: float, torque_share: float) -> Doubts:
    """Lagrange's polynomials meet at an angle, which takes a torque that they do not show."""
    times_s, jumps = samples.times_s, np.r_[0.0, path.jumps()[1]]
    middles_s = (times_s[:-1] + times_s[1:]) / 2
    peak = max(np.linalg.norm(path.at(middles_s, np.arange(len(middles_s)))[1], axis=1).max(), 1e-12)
    cause = f"too sparse, so that the rate jumps by {jumps.max() / DEG:.2g} deg/s at {times_s[jumps.argmax()]:.4g} s,"
    # At the ends all the samples lie on one side. One sample fewer shows what that costs.
    fewer = (
        _polynomials(replace(samples, points=min(samples.points, len(times_s)) - 1))[0]
        if samples.rates_deg_s is None
        else path
    )
    at_ends = times_s[[0, -1]], np.array([0, len(middles_s) - 1])
    ends = rate_noise + 2 * np.linalg.norm(path.at(*at_ends)[1] - fewer.at(*at_ends)[1], axis=1)
    return Doubts(
        samples.rounding_rad,
        rate_noise / peak,
        torque_share,
        (ends[0], ends[1]),
        cause * bool(jumps.max() > SPARSE**2 * peak),
        between_rad=samples.scatter_rad + float((jumps[1:] * np.diff(times_s)[1:]).max(initial=0.0)) / 4,
    )
