"""Flights that obey the dynamics and nearly join the ends, for a body that spins or tumbles, and for the fallback.

A sketch that ignores the dynamics is no guess for a motion of many revolutions. These are simulated under feedback.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np
from scipy.spatial.transform import Rotation

from attitude_ps import ps
from attitude_ps.arrays import Array
from attitude_ps.checkout.flight import runge_kutta
from attitude_ps.maneuvers.budget import Budget
from attitude_ps.maneuvers.guesses import Route, routes, short_turn, sketch, timing
from attitude_ps.maneuvers.posing import Slew
from attitude_ps.maneuvers.search import Candidate, distinct
from attitude_ps.ps.solvers.threads import in_parallel
from attitude_ps.rotations import to_body, unit
from attitude_ps.scenario.conservation import held_nms
from attitude_ps.scenario.ends import End
from attitude_ps.scenario.model import Model
from attitude_ps.scenario.scenario import Scenario
from attitude_ps.spacecraft.actuator import Sketch
from attitude_ps.spacecraft.vehicle import Vehicle

STEP_RAD = 0.15  # of the simulation
SEGMENT_RAD = 0.9
LEG_SEGMENTS = 6  # at the least
MAX_STEPS = 40_000
BLOCK = 32
SETTLED = 2e-3  # the share of the first error in momentum at which a leg is over
SAMPLES = 401
DEGREE = 3
WHIRLS = 0.3  # revolutions, beyond which drafts are among the first starts


@dataclass(frozen=True)
class Leg:
    """States are those of `Model`. `segments` counts those that a mesh needs up to each time."""

    times_s: Array
    states: Array
    commands: Array
    segments: Array

    @property
    def duration_s(self) -> float:
        return float(self.times_s[-1])


def can_draft(vehicle: Vehicle) -> bool:
    """Whether feedback on the first actuator's own commands can turn the body about any axis."""
    return not vehicle.commands_attitude and replace(vehicle, actuators=vehicle.actuators[:1]).turns_about_any_axis


def revolutions(scenario: Scenario) -> float:
    """About how many the body makes in coming to rest and in spinning up again."""
    inertia, total = scenario.spacecraft.inertia, 0.0
    for rate in (end.rate_rad_s for end in (scenario.start, scenario.end) if end.rate_rad_s.any()):
        torque = scenario.vehicle.reach(unit(inertia @ rate)).torque_nm
        total += np.linalg.norm(rate) * np.linalg.norm(inertia @ rate) / (2 * torque) if torque else 0.0
    return float(total / math.tau)


def nutation_rad_s(scenario: Scenario) -> float:
    """The most that the momentum on board could make it."""
    moments, rate = np.linalg.eigvalsh(scenario.spacecraft.inertia), scenario.start.rate_rad_s
    total = held_nms(scenario)[0] + scenario.spacecraft.inertia @ rate
    return float(np.linalg.norm(total) / math.sqrt(moments[0] * moments[1]))


class Drafter:
    """`haste` is the share of the actuator's reach that a draft uses."""

    def __init__(self, scenario: Scenario, vehicle: Vehicle) -> None:
        self.scenario, self.vehicle, self.model = scenario, vehicle, Model(scenario, vehicle)
        self.start, self.inertia = np.nan_to_num(self.model.start), scenario.spacecraft.inertia
        self.nutation_rad_s = nutation_rad_s(scenario) if vehicle.lead.stores else 0.0
        self.last = scenario.end_states[scenario.kept_by(vehicle)]

    def stop_turn_spin(
        self, haste: float, rng: np.random.Generator | None = None, duration_s: float | None = None, pick: int = 0
    ) -> list[Leg] | None:
        """`pick` chooses among the routes of the turn. Without `rng` it is the direct one."""
        if (stop := self._driven(self.start, haste)) is None:
            return None
        if self.scenario.end.free and stop.duration_s and not (duration_s or self.scenario.end.rate_rad_s.any()):
            return [stop]
        legs, arrival_s = [stop], duration_s or self.scenario.outlook.arrival_s
        for _ in range(3 if self.scenario.end.track and not duration_s else 1):
            end, rest = self.scenario.arriving(arrival_s).end, stop.states[-1]
            attitude = end.attitude(Rotation.from_quat(rest[:4]))
            spin = self._driven(np.r_[attitude.as_quat(), end.rate_rad_s, self._held(rest, attitude, end)], -haste)
            if spin is None or (duration_s and duration_s <= stop.duration_s + spin.duration_s):
                return None
            left_s = duration_s and duration_s - stop.duration_s - spin.duration_s
            goal = spin.states[0] if spin.duration_s else np.r_[spin.states[0, :7], self.last]
            legs = [stop, self._turn(rest, goal, haste, left_s, rng, pick), spin]
            arrival_s = sum(leg.duration_s for leg in legs)
        return [leg for leg in legs if leg.duration_s]

    def steered(self, haste: float) -> list[Leg] | None:
        """The momentum is pushed straight to where the end has it, and the nutation is damped on the way."""
        end, start = self.scenario.end, Rotation.from_quat(self.start[:4])
        own = self.inertia @ end.rate_rad_s
        if (leg := self._driven(self.start, haste, own, end.attitude(start).apply(own))) is None:
            return None
        if (given_s := self.scenario.maneuver.duration_s) and leg.duration_s:
            slower = haste * min(1.0, leg.duration_s / given_s)
            leg = self._driven(self.start, slower, own, end.attitude(start).apply(own), given_s)
        elif end.whole:  # on until the roll comes round
            turn_s = math.tau / float(np.linalg.norm(end.rate_rad_s))
            leg = self._driven(self.start, haste, own, end.attitude().apply(own), leg.duration_s + turn_s)
            if leg:
                misses = (Rotation.from_quat(leg.states[:, :4]) * end.attitude().inv()).magnitude()
                count = max(np.where(leg.times_s >= leg.duration_s - turn_s, misses, np.inf).argmin() + 1, 2)
                leg = Leg(*(values[:count] for values in vars(leg).values()))
        return [leg] if leg and leg.duration_s else None

    def _held(self, rest: Array, attitude: Rotation, end: End) -> Array:
        """States in which the parts hold what they must at the end."""
        path = Rotation.from_quat([rest[:4], *[attitude.as_quat()] * 8])
        rates = np.r_[[np.zeros(3)], [end.rate_rad_s] * 8]
        steps = Sketch(np.arange(9) * self.scenario.outlook.horizon_s, path, rates, self.inertia, self._sensed(path))
        return np.where(np.isnan(self.last), self.vehicle.follow(steps, rest[7:], self.last, None)[0][-1], self.last)

    def _sensed(self, path: Rotation) -> dict[str, Array]:
        sky, times_s = self.vehicle.sky, np.zeros(len(path))
        return {name: path.apply(sky.at([name], times_s), inverse=True) for name in self.vehicle.signals if sky}

    def _turn(
        self, rest: Array, goal: Array, haste: float, given_s: float | None, rng: np.random.Generator | None, pick: int
    ) -> Leg:
        first, last = (End(quaternion_xyzw=unit(state[:4]).tolist()) for state in (rest, goal))
        maneuver = self.scenario.maneuver.model_copy(update={"duration_s": given_s})
        turn = self.scenario.model_copy(update={"start": first, "end": last, "maneuver": maneuver})
        route = routes(turn, pick + 1, rng)[pick] if rng else Route.direct(short_turn(turn))
        pace = timing(turn, self.vehicle, replace(route, haste=haste))
        longer = max(0.05 - pace.ramp_share, 0.0)  # so that the samples can follow the ramps
        pace = replace(pace, duration_s=pace.duration_s * (1 + longer), ramp_share=pace.ramp_share + longer)
        path = sketch(turn, route, pace, SAMPLES)
        states, commands = self.vehicle.follow(path, rest[7:], goal[7:], rng)
        changes = np.abs(np.diff(commands, axis=0)).max(axis=1) / max(np.abs(commands).max(), 1e-300)
        needed = np.diff(path.times_s) * LEG_SEGMENTS / pace.duration_s + self._swivelling(states)
        segments = np.r_[0.0, np.cumsum(needed + LEG_SEGMENTS * changes / max(changes.sum(), 1e-300))]
        return Leg(path.times_s, np.c_[path.attitudes.as_quat(), path.rates_rad_s, states], commands, segments)

    def _swivelling(self, states: Array) -> Array:
        sizes = [channel.size for channel in self.vehicle.lead.states()]
        travels = np.abs(np.diff(states[:, : len(sizes)], axis=0) / sizes).max(axis=1, initial=0.0)
        return travels / SEGMENT_RAD * self.vehicle.lead.swivels

    def _driven(
        self, state: Array, haste: float, own: Array | None = None, total: Array | None = None, until_s: float = 0.0
    ) -> Leg | None:
        """To rest, or to this momentum in body and in reference axes. With a negative haste, backwards in time."""
        model, motion, (lead, view) = self.model, self.model.motion, self.model.equations.actuators[0]
        own, total = (np.zeros(3) if each is None else each for each in (own, total))
        error = ca.DM(self.inertia) @ motion.rate_rad_s - (own + to_body(motion.attitude, total)) / 2
        error_of = model.function(error)
        given = model.with_signals(np.zeros(1), np.zeros((1, len(self.vehicle.columns))))[0]
        first = error_of(0.0, state, given).full().ravel()
        if not (size := float(np.linalg.norm(first))) and not until_s:
            return Leg(np.zeros(1), state[None], given[None, : len(self.vehicle.columns)], np.zeros(1))
        torque_nm = abs(haste) * self.vehicle.reach(unit(first + 1e-100)).torque_nm
        expected_s = max(until_s, size / torque_nm)
        gain, most = lead.gain(view), lead.commands().sizes * self.scenario.allowed_share("all.all") * abs(haste)
        square = gain @ gain.T
        wanted = -math.copysign(60.0, haste) * error / expected_s
        asked = gain.T @ ca.solve(square + 1e-3 * ca.trace(square) * ca.DM.eye(3), wanted)
        # Clipping keeps every unit at work; scaling down first keeps the direction roughly right.
        asked = asked / ca.fmax(1, ca.norm_inf(asked / np.where(most > 0, most, np.inf)) / 4)
        commands = ca.vertcat(
            ca.fmin(ca.fmax(asked, most * np.sign(lead.commands().lowest)), most),
            ca.SX(len(self.vehicle.columns) - len(most), 1),
        )
        rates = ca.substitute(model.equations.rates, motion.commands, commands)
        step, rows, times = runge_kutta(model.function(rates)), [state[None]], [np.zeros(1)]
        while len(rows) * BLOCK < MAX_STEPS and abs(times[-1][-1]) < 20 * expected_s:
            whirl = np.linalg.norm(rows[-1][-1, 4:7]) + self.nutation_rad_s + 1e-300
            step_s = math.copysign(min(STEP_RAD / whirl, expected_s / 200), haste)
            times_s, block = times[-1][-1] + step_s * np.arange(BLOCK + 1), np.tile(rows[-1][-1], (BLOCK + 1, 1))
            inputs = model.with_signals(np.abs(times_s[:-1]), np.zeros((BLOCK, len(self.vehicle.columns))))
            step.chain(block, np.c_[times_s[:-1], np.full(BLOCK, step_s), inputs, inputs, inputs])
            errors = np.linalg.norm(error_of(0.0, block[1:].T, given).full(), axis=0)
            over = np.flatnonzero(times_s[1:] >= until_s if until_s else errors < SETTLED * size)
            count = over[0] + 2 if len(over) else BLOCK + 1
            rows.append(block[1:count]), times.append(times_s[1:count])  # type: ignore[func-returns-value]
            if len(over):
                way = 1 if haste > 0 else -1
                return self._leg(np.concatenate(times)[::way], np.concatenate(rows)[::way], commands)
        return None

    def _leg(self, times_s: Array, states: Array, law: ca.SX) -> Leg:
        times_s, idle = times_s - times_s[0], np.zeros((len(times_s), len(self.vehicle.columns)))
        whirl = (np.linalg.norm(states[1:, 4:7], axis=1) + self.nutation_rad_s) / SEGMENT_RAD
        needed = np.diff(times_s) * np.maximum(whirl, LEG_SEGMENTS / times_s[-1]) + self._swivelling(states[:, 7:])
        return Leg(times_s, states, self.model.evaluate(law, times_s, states, idle), np.r_[0.0, np.cumsum(needed)])


def joined(legs: list[Leg]) -> tuple[Array, Array, Array]:
    """The times, states and commands of them all."""
    begins = itertools.accumulate((leg.duration_s for leg in legs), initial=0.0)
    times_s = np.concatenate([begin + leg.times_s for begin, leg in zip(begins, legs, strict=False)])
    return times_s, np.concatenate([leg.states for leg in legs]), np.concatenate([leg.commands for leg in legs])


def _mesh(legs: list[Leg]) -> ps.Mesh:
    """Knots that follow the motion. Each leg may change its length."""
    knots, free = [0.0], list[bool]()
    for leg in legs:
        counts = np.linspace(0, leg.segments[-1], math.ceil(leg.segments[-1]) + 1)[1:]
        knots += list(knots[-1] + np.interp(counts, leg.segments, leg.times_s))
        free += [False] * (len(counts) - 1) + [True]
    return ps.Mesh(knots, DEGREE, free=free[:-1], stretch=(0.1, 1.5))


def search(slew: Slew, count: int, rng: np.random.Generator, budget: Budget, first: int) -> list[Candidate]:
    """The optima that drafts lead to, best first. They are numbered on from `first`."""
    scenario, drafter = slew.scenario, Drafter(slew.scenario, slew.vehicle)
    spins = scenario.end.rate_rad_s.any() and not (slew.vehicle.lead.stores or scenario.end.track)
    seeds = rng.integers(2**32, size=count)

    def start(k: int) -> Candidate | None:
        budget.say(f"following the body's motion: start {k + 1} of {count}")
        own, number = np.random.default_rng(seeds[k]), first + k
        # The solver is slow to wind a long motion on, so a draft must take nearly the least time already.
        haste = own.uniform(0.97, 1.0) * (1.0 if revolutions(scenario) > WHIRLS else 0.7)
        legs = drafter.steered(haste) if spins and (k % 2 == 0 or k == 1) else None
        legs = legs or drafter.stop_turn_spin(haste, own, scenario.maneuver.duration_s, k)
        if not legs:
            return None
        times_s, states, commands = joined(legs)
        path = Sketch(times_s, Rotation.from_quat(states[:, :4]), states[:, 4:7], drafter.inertia)
        solution = budget.solve(slew, slew.guess(path, states[:, 7:], commands), _mesh(legs), "fresh")
        return Candidate(slew, solution, frozenset([number])) if solution else None

    return distinct([candidate for candidate in in_parallel(start, range(count)) if candidate])
