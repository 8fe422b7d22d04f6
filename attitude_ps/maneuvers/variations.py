"""Starts that keep a part of a good optimum and draw the rest anew, for an actuator that swivels.

The gimbals choose their branches, and the body its way past each cone. A random start seldom gets all of that right.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from attitude_ps import ps
from attitude_ps.maneuvers.budget import Budget
from attitude_ps.maneuvers.guesses import Route
from attitude_ps.maneuvers.search import Candidate
from attitude_ps.ps.solvers.threads import in_parallel

BEND = 0.15  # of the turn
MAX_BEND_RAD = 0.25


def search(parents: list[Candidate], budget: Budget, first: int) -> list[Candidate]:
    """The optima that one variation of each leads to. They are numbered on from `first`."""

    def start(k: int) -> Candidate | None:
        budget.say(f"varying the best: start {k + 1} of {len(parents)}")
        scenario = parents[k].slew.scenario
        rng = np.random.default_rng([scenario.solver.seed, first + k])
        guess = _varied(parents[k], rng, bent=bool(scenario.cones) and rng.random() < 0.5)
        return replace(parents[k], starts=frozenset([first + k])).solved_from(guess, budget, "rough")

    return [candidate for candidate in in_parallel(start, range(len(parents))) if candidate]


def _varied(parent: Candidate, rng: np.random.Generator, bent: bool) -> ps.Guess:
    """Its gimbals on a path that is bent, or else its path with the gimbals on other branches."""
    slew, (path, states, commands) = parent.slew, parent.sampled()
    if not bent:
        return slew.guess(path, *slew.vehicle.follow(path, slew.first, slew.last, rng))
    detours_rad = rng.normal(0.0, min(BEND * slew.pace.angle_rad, MAX_BEND_RAD), (2, 3)) * [[1.0], [0.5]]
    bends = Rotation.from_quat(Route(np.zeros(3), detours_rad).at(path.times_s / path.times_s[-1]))
    return slew.guess(replace(path, attitudes=path.attitudes * bends), states, commands)
