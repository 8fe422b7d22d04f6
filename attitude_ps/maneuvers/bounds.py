"""What physics rules out: a time that no maneuver can beat, and an end whose momentum cannot be held.

Each bound is used only for a vehicle to which its argument applies, and allows for the checker's tolerances.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import casadi as ca
import numpy as np
from scipy.spatial.transform import Rotation

from attitude_ps.arrays import Array
from attitude_ps.rotations import ARCSEC, DEG, unit
from attitude_ps.scenario.consistency import limits_reached_at_the_ends
from attitude_ps.scenario.model import Model
from attitude_ps.scenario.scenario import Scenario
from attitude_ps.schema import each
from attitude_ps.sky import tracking
from attitude_ps.spacecraft.envelopes import Envelope, longest_sum, spread_directions

DIRECTIONS = 2000
COVER = math.cos(3 / math.sqrt(DIRECTIONS))  # every direction is within this angle of one of those
POINTERS = 24
ROLLS = 720
LOOKS = 200  # at an end that tracks


@dataclass(frozen=True, order=True)
class Bound:
    figure: float
    reason: str


class _Vehicle:
    """The facts that the bounds rest on."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, vehicle = scenario, scenario.vehicle.simplified()
        self.lead, self.inertia, model = vehicle.lead, scenario.spacecraft.inertia, Model(scenario, vehicle)
        lead, view = model.equations.actuators[0]
        self.alone = len(scenario.vehicle.parts) == 1 and not any(vehicle.frame_rate_rad_s)
        start, first = scenario.start, model.start
        idle = ca.substitute(lead.torque_nm(view), model.motion.commands, 0 * model.motion.commands)
        # Friction is torque that no bound on the commands covers.
        self.driven = self.alone and not vehicle.commands_attitude and ca.SX(idle).is_zero()
        self.conserves = self.alone and lead.stores and not np.isnan(first).any()
        tolerance = scenario.tolerances.limit_percent / 100
        self.recovers = max(limits_reached_at_the_ends(scenario).values(), default=0.0) > tolerance
        known = np.nan_to_num(first[7:])
        self.total_nms = self.inertia @ start.rate_rad_s + model.stored_nms(start.rate_rad_s, known)[0]
        carried = [model.stored_nms(axis, known)[0] - model.stored_nms(np.zeros(3), known)[0] for axis in np.eye(3)]
        self.whole_inertia = self.inertia + np.array(carried)  # with the rotors locked
        # The envelope leaves out a failed unit, which may yet hold momentum.
        self.envelope: Envelope | None = lead.envelopes(known)[0] if self.conserves and lead.working.all() else None

    def share(self, key: str | None) -> float:
        return (self.scenario.allowed_share(key) if key else 1.0) * (1 + self.scenario.tolerances.limit_percent / 100)

    def push(self, weights: Array) -> float:
        """The longest that the actuator's torque can be after this matrix."""
        return self.lead.bounds(weights)[0] * self.share(self.lead.commands().key) if self.driven else math.inf

    def hub_limit(self, weights: Array, name: str, ending: str) -> Bound:
        """The longest that the hub's limits let the rate or the acceleration be, after this matrix."""
        body, tops = self.scenario.spacecraft, [Bound(math.inf, "")]
        if figures := getattr(body, key := f"max_{name}_{ending}"):
            tops.append(Bound(longest_sum(weights * each(figures, 3) * DEG), f"spacecraft.{key}"))
        if figure := getattr(body, key := f"max_{name}_norm_{ending}"):
            tops.append(Bound(np.linalg.norm(weights, 2) * figure * DEG, f"spacecraft.{key}"))
        return min(Bound(top.figure * self.share(top.reason), top.reason) for top in tops)

    def top(self, weights: Array) -> Bound:
        """The longest that the rate can be after this matrix, and what sets that."""
        if self.recovers:  # from a start beyond its limits
            return Bound(math.inf, "")
        tops = [self.hub_limit(weights, "rate", "deg_s")]
        if self.envelope:
            per_nms = weights @ np.linalg.inv(self.whole_inertia)
            stored = self.envelope.support(spread_directions(DIRECTIONS) @ per_nms).max() / COVER
            most = stored * self.share(self.lead.peak_key) + np.linalg.norm(per_nms, 2) * np.linalg.norm(self.total_nms)
            tops.append(Bound(most, "the momentum that can be stored"))
        return min(tops)

    def measures(self, weights: Array) -> list[Array]:
        """Matrices M for which the gyroscopic torque cannot change the length of M ω."""
        moments, axes = np.linalg.eigh(self.inertia)
        if self.conserves and not self.total_nms.any():
            return [weights]  # there is no such torque
        return [axes * np.sqrt(moments) @ axes.T, *[self.inertia] * (not self.lead.states())]


def least_duration(scenario: Scenario, within_s: float) -> Bound:
    """No verified maneuver is shorter. An end that tracks is followed for `within_s`.

    Every line fixed in the body has at least a known angle to go. Its speed has a top, from the limits on rate and
    momentum, and grows no faster than the torque allows.
    """
    vehicle, start, end = _Vehicle(scenario), scenario.start, scenario.end
    rates, inverse = [start.rate_rad_s, end.rate_rad_s], np.linalg.inv(vehicle.inertia)
    bounds = [Bound(0.0, "nothing"), Bound(scenario.earliest_s * (1 - 1e-4), "the rise of the ground point")]
    torque_key = vehicle.lead.commands().key
    paths, spare_rad_s = _paths(scenario, within_s)
    for weights, angle_rad in paths:
        top = vehicle.top(weights)
        bounds.append(Bound(angle_rad / top.figure if top.figure else 0.0, top.reason))
        steepest = vehicle.hub_limit(weights, "acceleration", "deg_s2")
        pushes = [(weights, steepest.figure, steepest.reason)]
        pushes += [(measure, vehicle.push(measure @ inverse), torque_key) for measure in vehicle.measures(weights)]
        for measure, push, key in (each_push for each_push in pushes if 0 < each_push[1] < math.inf):
            gain = 1.0 if measure is weights else np.linalg.norm(weights @ np.linalg.inv(measure), 2)
            first, last = (gain * float(np.linalg.norm(measure @ rate)) for rate in rates)
            spare = gain * np.linalg.norm(measure, 2) * spare_rad_s
            seconds, coasts = _least_s(angle_rad, first, last + spare, gain * push, top.figure)
            bounds.append(Bound(seconds, f"{top.reason} and {key}" if coasts else key))
            bounds.append(Bound((abs(last - first) - spare) / (gain * push), key))
    if not (vehicle.lead.states() or end.track or end.free):
        bounds.append(Bound(_momentum_change_nms(scenario) / vehicle.push(np.eye(3)), torque_key))
    best = max(bounds)
    # The end may still be moving by a share of the peak rate.
    slack = 4 * scenario.end_rate_share
    return Bound(float(best.figure) * max(1 - slack, 0.0), best.reason)


def _paths(scenario: Scenario, within_s: float) -> tuple[list[tuple[Array, float]], float]:
    """Matrices W, each with the least integral of |W ω|; and how far the end rate may be from the scenario's."""
    end, start = scenario.end, scenario.start.attitude()
    ends, spare_rad, spare_rad_s = Rotation.concatenate([end.attitude(start)]), 0.0, 0.0
    if end.track:
        frames = tracking.frames(scenario.sky, end.site, np.linspace(0, within_s, LOOKS))
        spare_rad = (frames[:-1].inv() * frames[1:]).magnitude().max()
        ends, spare_rad_s = frames * end.relative_attitude(), 2.1 * spare_rad * (LOOKS - 1) / within_s
    spare_rad += scenario.arrival_arcsec * ARCSEC
    for mode, _ in scenario.vehicle.modes:  # the hub may end rocking about the mean motion
        rocking_rad = (mode.figures.max_residual_arcsec or 0.0) * ARCSEC
        spare_rad, spare_rad_s = spare_rad + rocking_rad, spare_rad_s + rocking_rad * mode.free_rad_s
    turns = start.inv() * ends
    if end.boresight is not None:
        pointers, paths = [unit(end.boresight)], []
    else:
        axis = unit(turns[-1].as_rotvec() + 1e-100)
        around = spread_directions(2 * POINTERS)[:POINTERS]
        pointers = [*np.linalg.eigh(scenario.spacecraft.inertia)[1].T, *unit(np.cross(around, axis) + 1e-9 * around)]
        paths = [(np.eye(3), turns.magnitude().min())]
    for pointer in pointers:
        angles = 2 * np.arcsin(np.minimum(np.linalg.norm(turns.apply(pointer) - pointer, axis=1) / 2, 1.0))
        paths.append((np.eye(3) - np.outer(pointer, pointer), angles.min()))
    inertial = not any(scenario.vehicle.frame_rate_rad_s)  # or else the frame itself brings the end nearer
    return [(weights, max(float(angle - spare_rad), 0.0) * inertial) for weights, angle in paths], spare_rad_s


def _least_s(angle: float, first: float, last: float, acceleration: float, top: float) -> tuple[float, bool]:
    """To cover an angle between two speeds, or less than the last; and whether the top speed is reached."""
    top = max(top, first)
    last = min(last, top, math.sqrt(first**2 + 2 * acceleration * angle))
    peak = math.sqrt(acceleration * angle + (first**2 + last**2) / 2)
    if peak < first:
        return angle / first, False
    speed = min(peak, top)
    coast_s = (peak**2 - speed**2) / (acceleration * speed) if speed else 0.0
    return (2 * speed - first - last) / acceleration + coast_s, peak > top


def _end_attitudes(scenario: Scenario) -> tuple[Rotation, float]:
    """With each of many rolls where that is free, and the angle within which any other lies."""
    end = scenario.end
    attitude = end.attitude(scenario.start.attitude())
    if end.boresight is None:
        return Rotation.concatenate([attitude]), 0.0
    return attitude * Rotation.from_rotvec(
        np.outer(np.arange(ROLLS) * math.tau / ROLLS, unit(end.boresight))
    ), math.pi / ROLLS


def _momentum_change_nms(scenario: Scenario) -> float:
    inertia, (attitudes, spare_rad) = scenario.spacecraft.inertia, _end_attitudes(scenario)
    first, own = scenario.start.attitude().apply(inertia @ scenario.start.rate_rad_s), inertia @ scenario.end.rate_rad_s
    lasts = attitudes.apply(own)
    between = (
        np.linalg.norm(lasts[0] - lasts[len(lasts) // 2]) / 2 * spare_rad
    )  # nothing, for a spin about the boresight
    arrival_rad = scenario.arrival_arcsec * ARCSEC
    return float(np.linalg.norm(lasts - first, axis=1).min() - between - arrival_rad * np.linalg.norm(own))


def overload(scenario: Scenario) -> tuple[float, float] | None:
    """If the actuator cannot hold what the end leaves to it: that momentum, and the least share of its capacity."""
    known = scenario.vehicle.lead.stores and not (scenario.end.track or scenario.end.free)
    if not known or (envelope := (vehicle := _Vehicle(scenario)).envelope) is None:
        return None
    attitudes, spare_rad = _end_attitudes(scenario)
    total = scenario.start.attitude().apply(vehicle.total_nms)
    needed = attitudes.apply(total, inverse=True) - vehicle.whole_inertia @ scenario.end.rate_rad_s
    if not needed.any():
        return None
    normals = np.r_[spread_directions(DIRECTIONS), envelope.landmarks()]
    spare_nms = (spare_rad + scenario.arrival_arcsec * ARCSEC) * np.linalg.norm(total)
    shares = ((np.abs(needed @ normals.T) - spare_nms) / np.maximum(envelope.support(normals), 1e-300)).max(axis=1)
    beyond = shares.min() > vehicle.share(vehicle.lead.peak_key) * (1 + 1e-3)
    return (float(np.linalg.norm(needed[shares.argmin()])), float(shares.min())) if beyond else None
