"""Moves knots onto the switches and adds more until the objective stops improving."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import casadi as ca
import numpy as np

from attitude_ps import ps
from attitude_ps.arrays import Array, Expression
from attitude_ps.maneuvers.budget import Accuracy, Budget
from attitude_ps.maneuvers.guesses import Route, short_turn
from attitude_ps.maneuvers.lagged_guess import lagged_guess
from attitude_ps.maneuvers.posing import Slew
from attitude_ps.maneuvers.search import Candidate

DEGREE = 3
LENIENCE = 0.1  # towards jumps, while the knots are still finding their places
MAX_SEGMENTS = 48
MAX_ROUNDS = 3
SATURATED = 0.98
LEAST_PROMISE = 0.2  # below this a segment is short and its controls are steady
MAX_RESOLUTIONS = 3
LOOKS = 16  # in each segment
LONGEST_TURN_RAD = 2.0
HIDDEN_EXCESS = 0.03  # of a limit's size
FULL_TRAVEL = 0.8
WORTH_MORE = 1.5e-3  # the relative gain in the last round for which another is tried


def _solve(
    slew: Slew, guess: ps.Guess | ps.Solution, knots: Array, budget: Budget, accuracy: Accuracy = "close"
) -> Candidate | None:
    degree = slew.scenario.solver.degree or DEGREE
    solution = budget.solve(slew, guess, slew.mesh(knots, degree, free=True, strictness=LENIENCE), accuracy)
    return Candidate(slew, solution) if solution else None


def place_switches(slew: Slew, rough: Candidate, budget: Budget) -> Candidate | None:
    """A candidate of the search, solved again with free knots. `slew` has the simplified actuator."""
    knots = used_knots(rough)
    return _solve(slew, rough.solution, knots, budget) or _solve(slew, rough.solution, knots, budget, "patient")


def resolved(candidate: Candidate, budget: Budget) -> Candidate | None:
    """The candidate on a mesh that hides nothing between its nodes, or None if it is no solution on such a mesh.

    A path that steps over an obstacle looks better than any that goes round, and would win among the finalists.
    """
    for _ in range(0 if candidate.slew.scenario.solver.segments else MAX_RESOLUTIONS):
        knots = used_knots(candidate)
        if not (blind := _blind(candidate, knots)).any():
            break
        thirds = knots[:-1][blind, None] + np.diff(knots)[blind, None] * [1 / 3, 2 / 3]
        knots, slew = np.union1d(knots, thirds), candidate.slew
        mesh = slew.mesh(knots, slew.scenario.solver.degree or DEGREE, free=False, strictness=LENIENCE)
        if not (solution := budget.solve(slew, candidate.solution, mesh, "close")):
            return None
        candidate = replace(candidate, solution=solution)
    return candidate


def _blind(candidate: Candidate, knots: Array) -> Array:
    """Whether in each segment a limit is far exceeded, or the body turns further than the nodes can follow."""
    times = (knots[:-1, None] + np.linspace(1e-3, 1 - 1e-3, LOOKS) * np.diff(knots)[:, None]).ravel()
    rates, excess = candidate.solution(_rate_and_excess(candidate.slew), times).T.reshape(2, -1, LOOKS)
    return (rates.mean(axis=1) * np.diff(knots) > LONGEST_TURN_RAD) | (excess.max(axis=1) > HIDDEN_EXCESS)


@lru_cache(maxsize=2)
def _rate_and_excess(slew: Slew) -> Expression:
    """The largest excess over any limit, as a share of its size."""
    excess = 0.0
    for limit in (limit for limit, _ in slew.bounded if not (limit.summed or slew.touched.get(limit.name))):
        lower, upper = limit.bounds_at(slew.scenario.allowed_share(limit.key))
        excess = ca.fmax(excess, ca.mmax(ca.fmax(lower - limit.values, limit.values - upper)) / limit.size)
    return ca.vertcat(ca.norm_2(slew.motion.rate_rad_s), excess)


def add_lags(slew: Slew, simple: Candidate, budget: Budget) -> Candidate | None:
    """A candidate for the simplified actuator, solved again for the whole one."""
    if len(slew.states) == len(simple.slew.states):
        return simple if simple.slew is slew else place_switches(slew, simple, budget)
    direct = Route.direct(short_turn(slew.scenario))
    delay_s = max(slew.timing(direct).duration_s - simple.slew.timing(direct).duration_s, 0.0)
    knots = slew.resolving_modes(_round_switches(simple, delay_s, slew.pace.lag_s))
    guess = lagged_guess(simple, slew, knots)
    if slew.scenario.solver.segments:
        return _solve(slew, guess, used_knots(simple), budget)
    return _solve(slew, guess, knots, budget, "interim") or _solve(slew, guess, knots, budget, "fresh")


def _round_switches(simple: Candidate, delay_s: float, lag_s: float) -> Array:
    """A lag takes short segments to get through each switch, and more to come to rest at the end."""
    knots = used_knots(simple)
    first, last = control_ends(simple, knots)
    jumps = np.abs(first - np.r_[0 * last[:1], last[:-1]]).max(axis=1)
    knots = np.union1d(knots, knots[-1] + delay_s)
    wanted = [knots[-1] - lag_s * np.array([0.5, 1.3, 2.5, 4.5])]
    wanted += [
        knots[k] + lag_s * np.array([1.5, 3.5, -1.5]) for k in np.argsort(-jumps, kind="stable") if jumps[k] > 0.2
    ]
    for time in np.concatenate(wanted):
        if 0 < time < knots[-1] and np.abs(knots - time).min() > 0.4 * lag_s and len(knots) < 0.8 * MAX_SEGMENTS:
            knots = np.sort(np.r_[knots, time])
    return knots


def refine(candidate: Candidate, budget: Budget, rounds: int = MAX_ROUNDS) -> Candidate:
    slew = candidate.slew
    for _ in range(0 if slew.scenario.solver.segments or candidate.long else rounds):
        knots = _split(candidate)
        if slew.keeps_to_axis and not slew.pace.lag_s and np.array_equal(knots, candidate.solution.knots()):
            break  # it has just been solved on these
        finer = _solve(slew, candidate.solution, knots, budget)
        finer = finer and resolved(finer, budget)
        if finer is None:
            break
        gain, candidate = 1 - finer.cost / candidate.cost, finer
        if abs(gain) < WORTH_MORE:
            break
    return candidate


def used_knots(candidate: Candidate) -> Array:
    """The knots, without those of segments that have shrunk to nothing."""
    knots = candidate.solution.knots()
    pace = candidate.slew.pace
    shortest = 1e-3 * min(knots[-1] / len(knots), pace.lag_s or np.inf, pace.ramp_share * pace.duration_s)
    kept = knots[np.r_[True, np.diff(knots) > shortest]]
    kept[-1] = knots[-1]
    return kept


def control_ends(candidate: Candidate, knots: Array) -> tuple[Array, Array]:
    """The controls, as shares of their sizes, just after the start and just before the end of each segment."""
    inset, controls = 1e-3 * np.diff(knots), candidate.slew.controls
    times = np.append(knots[:-1] + inset, knots[1:] - inset)
    both = candidate.solution._variables(controls.names, times) / controls.sizes
    return both[: len(inset)], both[len(inset) :]


def _split(candidate: Candidate) -> Array:
    """Halve the segments where the controls have most left to gain, and those that are long."""
    knots = _without_idle_knots(candidate)
    lengths = np.diff(knots)
    first, last = control_ends(candidate, knots)
    varying = np.abs(last - first).max(axis=1)
    inside = (np.minimum(np.abs(first), np.abs(last)) < SATURATED).any(axis=1)
    smeared = (first * last < -0.25).any(axis=1)  # a ramp that stands in for a switch
    promise = np.sqrt(lengths / lengths.mean()) * (0.1 + varying) * inside + smeared + (lengths > knots[-1] / 8)
    promise += lengths * _outrun(candidate, knots) > candidate.slew.pace.lag_s
    promise += 2 * (_travels(candidate, knots) > FULL_TRAVEL)
    order = np.argsort(-promise, kind="stable")[: max(MAX_SEGMENTS - len(lengths), 0)]
    chosen = order[promise[order] > LEAST_PROMISE]
    return np.sort(np.r_[knots, knots[chosen] + lengths[chosen] / 2])


def _travels(candidate: Candidate, knots: Array) -> Array:
    swivels = candidate.slew.swivels
    return swivels.travels(candidate.solution, knots) if swivels else np.zeros(len(knots) - 1)


def _outrun(candidate: Candidate, knots: Array) -> Array:
    """Whether each segment begins with a step in the controls that a lag has yet to follow."""
    first, last = control_ends(candidate, knots)
    return (np.abs(first - np.r_[0 * last[:1], last[:-1]]).max(axis=1) > 0.5) & (candidate.slew.pace.lag_s > 0)


def _without_idle_knots(candidate: Candidate) -> Array:
    """Spare knots bunch up wherever they do no harm. Take them away, to be used elsewhere."""
    knots = used_knots(candidate)
    first, last = control_ends(candidate, knots)
    slack = np.maximum(np.abs(first), np.abs(last)).max(axis=1) < SATURATED
    short = np.diff(knots) < 0.2 * min(knots[-1] / len(knots), candidate.slew.pace.lag_s or np.inf)
    return knots[np.r_[True, ~(slack & short & (_travels(candidate, knots) < 0.1))[:-1], True]]
