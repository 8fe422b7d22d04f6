"""First guesses: paths from start to end that ignore the limits."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.spatial.transform import Rotation

from attitude_ps.arrays import Array
from attitude_ps.rotations import across, composed, from_turns, steps_rad, unflipped, unit
from attitude_ps.scenario.model import Model
from attitude_ps.scenario.scenario import Scenario
from attitude_ps.spacecraft.actuator import Sketch
from attitude_ps.spacecraft.vehicle import Vehicle

SAMPLES = 81
CANDIDATES_PER_START = 12  # drawn when there are cones to get round
WORTH_A_START = 4.0  # times the cost of the most promising of them


@dataclass(frozen=True)
class Route:
    """A turn about one axis of the starting body frame, bent by sine-shaped detours."""

    turn_rad: Array
    detours_rad: Array  # one row for each harmonic
    haste: float = 1.0  # the share of the actuator's reach that it is first tried with

    @classmethod
    def direct(cls, turn_rad: Array, haste: float = 1.0) -> Route:
        return cls(turn_rad, np.zeros((1, 3)), haste)

    def at(self, progress: Array) -> Array:
        """Quaternions."""
        bends = np.sin(np.pi * np.outer(progress, np.arange(1, len(self.detours_rad) + 1))) @ self.detours_rad
        return composed(from_turns(np.outer(progress, self.turn_rad)), from_turns(bends))

    @cached_property
    def length_rad(self) -> float:
        if not self.detours_rad.any():
            return float(np.linalg.norm(self.turn_rad))
        return float(np.linalg.norm(steps_rad(self.at(np.arange(17) / 16)), axis=1).sum())


@dataclass(frozen=True)
class Timing:
    """Speeding up, coasting and slowing down along a route."""

    duration_s: float
    ramp_share: float
    rate_rad_s: float
    angle_rad: float
    lag_s: float


def short_turn(scenario: Scenario, roll_rad: float = 0.0) -> Array:
    """The rotation vector from start to end. `roll_rad` turns the end about its boresight, where that is free."""
    start = scenario.start.attitude()
    end = scenario.end.attitude(start)
    if scenario.end.boresight is not None:
        end = end * Rotation.from_rotvec(roll_rad * unit(scenario.end.boresight))
    turn = (start.inv() * end).as_rotvec()
    # Half a turn has two equal ways round. Choose between them by rule rather than by rounding error.
    half_turn = np.linalg.norm(turn) > math.pi - 1e-9
    return -turn if half_turn and turn[np.abs(turn).argmax()] < 0 else turn


def axis_of(scenario: Scenario, turn_rad: Array) -> Array:
    """The axis of a turn; with no turn, that of the motion at either end."""
    if np.linalg.norm(turn_rad) > 1e-12:
        return unit(turn_rad)
    options = (scenario.start.rate_rad_s, scenario.end.rate_rad_s, np.ones(3))
    return unit(next(option for option in options if np.linalg.norm(option) > 1e-12))


def long_turn(scenario: Scenario, turn_rad: Array) -> Array:
    return turn_rad - math.tau * axis_of(scenario, turn_rad)


def timing(scenario: Scenario, vehicle: Vehicle, route: Route) -> Timing:
    body, axis = scenario.spacecraft, axis_of(scenario, route.turn_rad)
    momentum = body.inertia @ axis
    reach, inertia = vehicle.reach(unit(momentum)), np.linalg.norm(momentum)
    share = route.haste * scenario.allowed_share("all.all")
    acceleration = reach.torque_nm / inertia * share
    top = min(body.top_rate_rad_s(axis), reach.momentum_nms / inertia) * share
    moving = np.array([np.linalg.norm(end.rate_rad_s) for end in (scenario.start, scenario.end)])
    angle = max(route.length_rad + moving @ moving / (2 * acceleration), reach.swing_rad)
    if angle < 1e-9:  # only the actuator's state changes
        angle = 0.1 * min(top**2 / acceleration, 1.0)
    rate = min(top, math.sqrt(angle * acceleration))
    ramp_s = rate / acceleration
    # A lag delays a long slew, but sets the whole time of a short one.
    lag_s = min(3 * reach.lag_s, 5 * math.sqrt(reach.lag_s * 2 * ramp_s)) if reach.lag_s else 0.0
    duration = angle / rate + ramp_s + moving.sum() / acceleration + lag_s
    if given := scenario.maneuver.duration_s or scenario.wait_s * (scenario.wait_s > duration):
        return Timing(given, 0.5, max(2 * angle / given, *moving), angle, reach.lag_s)
    return Timing(
        duration,
        min((ramp_s + lag_s) / duration, 0.5),
        max(min(rate, 2 * angle / duration), *moving),
        angle,
        reach.lag_s,
    )


def sketch(scenario: Scenario, route: Route, pace: Timing, samples: int = SAMPLES) -> Sketch:
    ramp = pace.ramp_share
    rising = np.arange(9) / 8 * ramp
    shares = np.unique(np.concatenate([np.arange(samples) / (samples - 1), rising, 1 - rising]).round(12))
    speed = np.minimum(np.minimum(shares, 1 - shares) / ramp, 1)
    progress = np.append(0, np.cumsum(np.diff(shares) * (speed[1:] + speed[:-1])))
    times = shares * pace.duration_s
    ramp_s = ramp * pace.duration_s
    leaving, arriving = (t * np.maximum(1 - t / ramp_s, 0) ** 2 for t in (times, times[-1] - times))
    first, last = scenario.start.rate_rad_s, scenario.end.rate_rad_s
    drift = from_turns(np.outer(leaving, first) - np.outer(arriving, last))
    path = composed(composed(scenario.start.attitude().as_quat(), route.at(progress / progress[-1])), drift)
    attitudes, means = Rotation.from_quat(path), steps_rad(path) / np.diff(times)[:, None]
    rates = np.concatenate([[first], (means[1:] + means[:-1]) / 2, [last]])
    names, sky = scenario.vehicle.signals, scenario.vehicle.sky
    signals = {name: attitudes.apply(sky.at([name], times), inverse=True) for name in names if sky}
    return Sketch(times, attitudes, rates, scenario.spacecraft.inertia, signals)


def routes(scenario: Scenario, count: int, rng: np.random.Generator) -> list[Route]:
    """Varied routes, both ways round where that could pay, and clear of the cones as far as chance allows."""
    draw = partial(_random_route, scenario, None if scenario.end.points_only else short_turn(scenario))
    if not (scenario.keep_out or scenario.keep_in):
        # Where outside torques do the work, the best path may lie far from the direct one.
        bold = scenario.vehicle.reach(np.eye(3)[0]).swing_rad > 0
        return [draw(k, 1.0 + 3.0 * bold * k / count, rng) for k in range(count)]
    drawn = [draw(k, rng.uniform(0.3, 3.0), rng) for k in range(count * CANDIDATES_PER_START)]
    progress = np.linspace(0, 1, 33)
    paths = composed(scenario.start.attitude().as_quat(), np.array([route.at(progress) for route in drawn]))
    lengths = np.array([route.length_rad for route in drawn])
    times_s = progress * timing(scenario, scenario.vehicle, Route.direct(short_turn(scenario))).duration_s
    costs = lengths * (1 + 4 * trespass(Model(scenario), paths, times_s))
    # No solve takes a path across a cone, so each way past the cones needs a start of its own.
    ways, unused = _ways_past(scenario, paths), costs < WORTH_A_START * costs.min()
    chosen: list[int] = []
    apart = np.full(len(drawn), np.inf)
    for k in range(count):
        crowded = costs * (1 + 0.03 * lengths.min() / (apart + 1e-12))
        chosen.append(int(np.argmin(np.where(unused, costs, np.inf) if unused.any() and k < 0.7 * count else crowded)))
        apart = np.minimum(apart, np.linalg.norm(paths - paths[chosen[-1]], axis=2).max(axis=1))
        unused &= (ways != ways[chosen[-1]]).any(axis=1)
    return [drawn[k] for k in chosen]


def _ways_past(scenario: Scenario, paths: Array) -> Array:
    """For each path of quaternions, its way round and how often it winds about each fixed cone, beside the first."""
    flat = Rotation.from_quat(paths.reshape(-1, 4))
    last = np.array([unflipped(path)[-1] for path in paths])
    ways = [np.sign(last @ last[0])]
    for cone in (cone for cone in scenario.keep_out if not cone.body):
        x, y = across(unit(cone.direction)) @ flat.apply(unit(cone.boresight)).T
        swept = np.diff(np.unwrap(np.arctan2(y, x).reshape(len(paths), -1))[:, [0, -1]])[:, 0]
        ways.append(np.round((swept - swept[0]) / math.tau))
    return np.transpose(ways)


def _random_route(
    scenario: Scenario, turn: Array | None, number: int, boldness: float, rng: np.random.Generator
) -> Route:
    """With no `turn`, the roll at the end is drawn too."""
    roll_rad = rng.normal(0.0, 0.8) if number else 0.0
    turn = short_turn(scenario, roll_rad) if turn is None else turn
    angle = float(np.linalg.norm(turn))
    hindered = scenario.keep_out or scenario.keep_in or scenario.start.rate_rad_s.any() or scenario.end.rate_rad_s.any()
    every = 2 if angle > math.radians(150) else 4 if angle > math.radians(120) or hindered else 0
    if every and number % every == 1:
        turn = long_turn(scenario, turn)
    spread = boldness * min(0.2 * max(angle, 0.05 * bool(hindered)), 0.35)
    return Route(turn, rng.normal(0.0, spread, (2, 3)) * [[1.0], [0.5]] * (1.0 if number else 0.1))


def trespass(model: Model, paths: Array, times_s: Array) -> Array:
    """How deeply each path of quaternions cuts into the cones: 0 for not at all, 1 for through a centre."""
    count = paths.shape[0] * paths.shape[1]
    states = np.c_[paths.reshape(count, 4), np.zeros((count, len(model.start) - 4))]
    at = np.tile(times_s, len(paths)), states, np.zeros((count, len(model.vehicle.columns)))
    depth = np.zeros(len(paths))
    for limit in model.limits:
        if limit.key.startswith("keep_"):
            depth += 1 - 1 / np.maximum(model.shares(limit, *at).reshape(len(paths), -1).max(axis=1), 1)
    return depth
