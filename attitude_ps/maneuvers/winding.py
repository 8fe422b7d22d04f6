"""Improves an optimum of many revolutions, in which any change early on shifts the phase of all that follows."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import scipy  # its integrate is slow to load, and loads on first use
from scipy.spatial.transform import Rotation

from attitude_ps.maneuvers.budget import Budget
from attitude_ps.maneuvers.search import Candidate
from attitude_ps.rotations import unit

MAX_SOLVES, MAX_SEGMENTS_SOLVED = 16, 4000
MAX_UNWINDINGS = 4
WORTH_MORE = 5e-4  # the relative gain for which the solver is started again
LONG_DESCENT = 0.015  # one that has gained this much has ledges, and is shaken off them
LEAST_TURNS = 2.0


def wound_on(candidate: Candidate, budget: Budget) -> Candidate:
    """The solver's steps are so short here that it takes a slow descent for the bottom."""
    best, first_cost, idle = candidate, candidate.cost, 0
    for _ in range(min(MAX_SOLVES, math.ceil(MAX_SEGMENTS_SOLVED / len(candidate.solution.knots())))):
        if not (further := candidate.solved_from(candidate.solution, budget, "fresh" if idle == 1 else "close")):
            break
        idle = idle + 1 if further.cost > best.cost * (1 - WORTH_MORE) else 0
        candidate, best = further, min(best, further, key=lambda each: each.cost)
        if idle > (2 if best.cost < first_cost * (1 - LONG_DESCENT) else 0):
            break
    return best


def unwound(candidate: Candidate, budget: Budget) -> Candidate:
    """With fewer whole turns, for as long as that pays. No solve can change their number where the end is fixed."""
    for _ in range(MAX_UNWINDINGS if candidate.slew.scenario.end.whole else 0):
        path, states, commands = candidate.sampled()
        turned = scipy.integrate.cumulative_trapezoid(
            path.attitudes.apply(path.rates_rad_s), path.times_s, axis=0, initial=0
        )
        angles_rad = turned @ (axis := unit(turned[-1] + 1e-100))
        if angles_rad[-1] < LEAST_TURNS * math.tau:
            break
        # The rates must agree with the new path, or the first Newton step puts the turn back.
        back_rad = -np.pi * (1 - np.cos(np.pi * angles_rad / angles_rad[-1]))
        attitudes = Rotation.from_rotvec(np.outer(back_rad, axis)) * path.attitudes
        rates = path.rates_rad_s + np.gradient(back_rad, path.times_s)[:, None] * attitudes.apply(axis, inverse=True)
        guess = candidate.slew.guess(replace(path, attitudes=attitudes, rates_rad_s=rates), states, commands)
        fewer = candidate.solved_from(guess, budget, "fresh")
        if not fewer or (fewer := wound_on(fewer, budget)).cost >= candidate.cost:
            break
        candidate = fewer
    return candidate
