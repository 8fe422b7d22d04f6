"""Moves knots onto the switches and adds more until the objective stops improving."""

from __future__ import annotations

import casadi as ca
import numpy as np

from attitude_ps import ps
from attitude_ps.arrays import Array
from attitude_ps.maneuvers.budget import Budget
from attitude_ps.maneuvers.posing import Slew
from attitude_ps.maneuvers.search import Candidate
from attitude_ps.maneuvers.sketches import Route, short_turn, timing

DEGREE = 3
LENIENCE = 0.1  # towards jumps, while the knots are still finding their places
MAX_SEGMENTS = 48
MAX_ROUNDS = 3
WORTH_MORE = 4e-4  # the relative gain in the last round for which another is tried


def _solve(slew: Slew, guess: ps.Guess | ps.Solution, knots: Array, budget: Budget) -> Candidate | None:
    degree = slew.scenario.solver.degree or DEGREE
    solution = budget.solve(slew, guess, slew.mesh(knots, degree, free=True, strictness=LENIENCE), "close")
    return Candidate(slew, solution) if solution else None


def adopt(slew: Slew, rough: Candidate, budget: Budget) -> Candidate | None:
    """A candidate of the search, solved again with the whole model and free knots."""
    knots, lag_s = rough.solution.knots(), slew.pace.lag_s
    if len(slew.states) == len(rough.slew.states):
        return _solve(slew, rough.solution, knots, budget)
    # The lag that the search left out takes time, and switches of its own near both ends.
    direct = Route.direct(short_turn(slew.scenario))
    delay_s = timing(slew.scenario, direct).duration_s - timing(rough.slew.scenario, direct).duration_s
    times = np.linspace(0, 1, 9)[:-1] * np.diff(knots)[:, None] + knots[:-1, None]
    times = np.r_[times.ravel(), knots[-1]]
    known = rough.slew.turn + rough.slew.rate + rough.slew.states + rough.slew.steering.controls
    values = rough.solution(ca.vertcat(*known), times)
    longer = 1 + delay_s / knots[-1]
    guess = ps.Guess(times * longer, dict(zip(map(str, known), values.T, strict=True)))
    knots = knots * longer
    if not slew.scenario.solver.segments:
        extra = np.r_[lag_s * np.array([1.0, 3.0]), knots[-1] - lag_s * np.array([0.4, 1.0, 2.0, 4.0])]
        clear = np.abs(extra[:, None] - knots).min(axis=1) > 0.3 * lag_s
        knots = np.union1d(knots, extra[clear & (extra > 0) & (extra < knots[-1])])
    return _solve(slew, guess, knots, budget)


def refine(candidate: Candidate, budget: Budget) -> Candidate:
    slew = candidate.slew
    for _ in range(0 if slew.scenario.solver.segments else MAX_ROUNDS):
        finer = _solve(slew, candidate.solution, _split(candidate), budget)
        if finer is None:
            break
        gain, candidate = 1 - finer.cost / candidate.cost, finer
        if abs(gain) < WORTH_MORE:
            break
    return candidate


def used_knots(candidate: Candidate) -> Array:
    """The knots, without those of segments that have shrunk to nothing."""
    knots = candidate.solution.knots()
    shortest = 1e-3 * min(knots[-1] / len(knots), candidate.slew.pace.lag_s or np.inf)
    kept = knots[np.r_[True, np.diff(knots) > shortest]]
    kept[-1] = knots[-1]
    return kept


def control_ends(candidate: Candidate, knots: Array) -> tuple[Array, Array]:
    """The controls, as shares of their sizes, just after the start and just before the end of each segment."""
    inset = 1e-3 * np.diff(knots)
    both = candidate.solution(candidate.slew.steering.shares, np.r_[knots[:-1] + inset, knots[1:] - inset])
    return both[: len(inset)], both[len(inset) :]


def _split(candidate: Candidate) -> Array:
    """Halve the segments where the controls have most left to gain, and those that are long."""
    knots = used_knots(candidate)
    lengths = np.diff(knots)
    first, last = control_ends(candidate, knots)
    varying = np.abs(last - first).max(axis=1)
    inside = (np.minimum(np.abs(first), np.abs(last)) < 0.98).any(axis=1)
    promise = lengths / lengths.mean() * (0.1 + varying) * inside + (lengths > knots[-1] / 8)
    order = np.argsort(-promise, kind="stable")[: max(MAX_SEGMENTS - len(lengths), 0)]
    chosen = order[promise[order] > 0]
    return np.sort(np.r_[knots, knots[chosen] + lengths[chosen] / 2])
