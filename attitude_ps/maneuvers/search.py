"""Looks past the first local optimum: many starts on a coarse mesh, with the actuator simplified."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import casadi as ca
import numpy as np
from scipy.spatial.transform import Rotation

from attitude_ps import ps
from attitude_ps.arrays import Array
from attitude_ps.maneuvers.budget import Accuracy, Budget
from attitude_ps.maneuvers.guesses import Route, Timing
from attitude_ps.maneuvers.posing import Slew
from attitude_ps.ps.solvers.threads import in_parallel
from attitude_ps.scenario.scenario import Scenario
from attitude_ps.spacecraft.actuator import Sketch

DEGREE = 2
SHORT_IN_LAGS = 10
MANY_KNOTS = 120
SAMPLES = 8  # of each segment, for a guess
ALIKE = 0.04  # paths nearer than this share of the turn are one optimum


@dataclass(frozen=True)
class Candidate:
    slew: Slew
    solution: ps.Solution
    starts: frozenset[int] = frozenset()  # the numbers of those that led to it

    @property
    def cost(self) -> float:
        return self.solution.cost * self.slew.objective_size

    @property
    def duration_s(self) -> float:
        return float(self.solution.knots()[-1])

    @property
    def long(self) -> bool:
        """Whether it has so many knots that moving them is not worth its cost."""
        return len(self.solution.knots()) > MANY_KNOTS

    @cached_property
    def outline(self) -> Array:
        """Its attitude and its actuators' states at a few times, in sizes by which to tell optima apart."""
        slew = self.slew
        sizes = [slew.turn_size] * 4 + [channel.size * 10 for channel in slew.vehicle.channels]
        return self.solution._variables(slew.names[:4] + slew.names[7:], np.arange(9) / 8 * self.duration_s) / sizes

    def repeats(self, other: Candidate) -> bool:
        """Mirror images differ in path, but count as repeats by their equal cost."""
        return abs(self.cost / other.cost - 1) < 2e-6 or bool(np.abs(self.outline - other.outline).max() < ALIKE)

    def sampled(self) -> tuple[Sketch, Array, Array]:
        """Its path, states and commands, as `Slew.guess` takes them."""
        slew, knots_s = self.slew, self.solution.knots()
        times_s = np.interp(np.arange(SAMPLES * (len(knots_s) - 1) + 1) / SAMPLES, np.arange(len(knots_s)), knots_s)
        parts = ca.vertcat(*slew.turn, slew.motion.rate_rad_s, *slew.states, slew.controls.commands)
        turns, rates, states, commands = np.split(self.solution(parts, times_s), [4, 7, 7 + len(slew.states)], axis=1)
        attitudes = slew.scenario.start.attitude() * Rotation.from_quat(turns)
        return Sketch(times_s, attitudes, rates, slew.vehicle.hub.inertia), states, commands

    def solved_from(self, guess: ps.Guess | ps.Solution, budget: Budget, accuracy: Accuracy) -> Candidate | None:
        """What another guess leads to on its knots."""
        old = self.solution.mesh()
        mesh = ps.Mesh(self.solution.knots(), old.degrees, free=old.free, stretch=old.stretch)
        solution = budget.solve(self.slew, guess, mesh, accuracy)
        return replace(self, solution=solution) if solution else None


def simplified(slew: Slew) -> Slew:
    """The same problem for the simplified actuator, unless the lags that it leaves out are what shapes the slew."""
    lagging = slew.vehicle.simplified().channels != slew.vehicle.channels
    long = slew.pace.duration_s >= SHORT_IN_LAGS * slew.pace.lag_s
    return Slew(slew.scenario, replace(slew.variant, simplified=True)) if lagging and long else slew


def first_mesh(scenario: Scenario, pace: Timing, segments: int) -> ps.Mesh:
    """Even segments, but where the ramps are short each has a segment of its own with a free length."""
    settings, ramp = scenario.solver, pace.ramp_share
    segments, degree = settings.segments or segments, settings.degree or DEGREE
    if scenario.vehicle.commands_attitude and not settings.segments:
        # The command must run ahead of the body at the start, and be back on it by the last row.
        near = np.array([0.125, 0.25, 0.5]) / segments
        return ps.Mesh(np.sort(np.r_[np.linspace(0, 1, segments + 1), near, 1 - near]), settings.degree or DEGREE + 1)
    if scenario.vehicle.lead.swivels and not settings.segments:
        # A gimbal may have half a turn to go in each ramp, however short that is.
        ramp, count = min(ramp, 0.3), round(0.3 * segments)
        near, between = np.linspace(0, ramp, count + 1)[:-1], np.linspace(ramp, 1 - ramp, segments - 2 * count + 1)
        free = [k in (count, segments - count) for k in range(1, segments)]
        return ps.Mesh(np.r_[near, between, 1 - near[::-1]], degree, free=free, stretch=(0.1, 10.0))
    if segments < 4 or ramp > 1.5 / segments:
        return ps.Mesh(segments, degree)
    free = [True, *[False] * (segments - 3), True]
    return ps.Mesh(np.r_[0, np.linspace(ramp, 1 - ramp, segments - 1), 1], degree, free=free, stretch=(0.1, 10.0))


def search(
    slew: Slew, routes: list[Route], budget: Budget, label: str, fineness: float = 1, first: int = 0
) -> list[Candidate]:
    """The distinct optima that these routes lead to, best first. The starts are numbered on from `first`."""
    scenario = slew.scenario
    lead = slew.vehicle.lead
    segments = round(fineness * max(lead.segments / lead.stride, min(2.5 * slew.pace.angle_rad, 100)))

    def start(number: int) -> ps.Solution | None:
        budget.say(f"{label}: start {number + 1} of {len(routes)}")
        rng = np.random.default_rng([scenario.solver.seed, first + number]) if first + number else None
        pace = slew.timing(routes[number])
        guess = slew.guess(*slew.sketched(routes[number], pace, rng))
        return budget.solve(slew, guess, first_mesh(scenario, pace, segments), "rough")

    solutions = in_parallel(start, range(len(routes)))
    return distinct([Candidate(slew, found, frozenset([k])) for k, found in enumerate(solutions, first) if found])


def distinct(candidates: list[Candidate]) -> list[Candidate]:
    """Best first, without repeats."""
    kept: list[tuple[Candidate, set[int]]] = []
    for candidate in sorted(candidates, key=lambda c: c.cost):
        for other, starts in kept:
            if candidate.repeats(other):
                starts |= candidate.starts
                break
        else:
            kept.append((candidate, set(candidate.starts)))
    return [c if starts == c.starts else replace(c, starts=frozenset(starts)) for c, starts in kept]
