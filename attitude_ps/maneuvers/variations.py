"""Starts that keep a part of a good optimum and draw the rest anew, for an actuator that swivels.

The gimbals choose their branches, and the body its way past each cone. A random start seldom gets all of that right.
"""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np
from scipy.spatial.transform import Rotation

from attitude_ps import ps
from attitude_ps.maneuvers.budget import Budget
from attitude_ps.maneuvers.guesses import Route
from attitude_ps.maneuvers.search import Candidate
from attitude_ps.ps.solvers.threads import in_parallel
from attitude_ps.spacecraft.actuator import Sketch

SAMPLES = 8  # of each segment
BEND = 0.15  # of the turn
MAX_BEND_RAD = 0.25


def search(parents: list[Candidate], budget: Budget, first: int) -> list[Candidate]:
    """The optima that one variation of each leads to. They are numbered on from `first`."""

    def start(k: int) -> Candidate | None:
        budget.say(f"varying the best: start {k + 1} of {len(parents)}")
        slew, solution = parents[k].slew, parents[k].solution
        rng, mesh = np.random.default_rng([slew.scenario.solver.seed, first + k]), solution.mesh()
        guess = _varied(parents[k], rng, bent=bool(slew.scenario.cones) and rng.random() < 0.5)
        mesh = ps.Mesh(solution.knots(), mesh.degrees, free=mesh.free, stretch=mesh.stretch)
        found = budget.solve(slew, guess, mesh, "rough")
        return Candidate(slew, found, frozenset([first + k])) if found else None

    return [candidate for candidate in in_parallel(start, range(len(parents))) if candidate]


def _varied(parent: Candidate, rng: np.random.Generator, bent: bool) -> ps.Guess:
    """Its gimbals on a path that is bent, or else its path with the gimbals on other branches."""
    slew, knots_s = parent.slew, parent.solution.knots()
    times_s = np.interp(np.arange(SAMPLES * (len(knots_s) - 1) + 1) / SAMPLES, np.arange(len(knots_s)), knots_s)
    values = parent.solution(
        ca.vertcat(*slew.turn, slew.motion.rate_rad_s, *slew.states, slew.controls.commands), times_s
    )
    turns, rates, states, commands = np.split(values, [4, 7, 7 + len(slew.states)], axis=1)
    path = Sketch(times_s, slew.scenario.start.attitude() * Rotation.from_quat(turns), rates, slew.vehicle.hub.inertia)
    if not bent:
        return slew.guess(path, *slew.vehicle.follow(path, slew.first, slew.last, rng))
    detours_rad = rng.normal(0.0, min(BEND * slew.pace.angle_rad, MAX_BEND_RAD), (2, 3)) * [[1.0], [0.5]]
    bends = Route(np.zeros(3), detours_rad).at(times_s / times_s[-1])
    return slew.guess(replace(path, attitudes=path.attitudes * bends), states, commands)
