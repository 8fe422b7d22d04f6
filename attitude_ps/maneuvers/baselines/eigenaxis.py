"""The baselines: turns about one fixed axis, with the same vehicle, filter and limits."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from attitude_ps.arrays import Array
from attitude_ps.checkout.verdict import Checker, Checkout
from attitude_ps.maneuvers.budget import Budget
from attitude_ps.maneuvers.finishing import Finisher
from attitude_ps.maneuvers.guesses import Route, axis_of, long_turn, short_turn
from attitude_ps.maneuvers.posing import CORRIDOR, WIDE_CORRIDOR, Slew, Variant
from attitude_ps.maneuvers.refinement import add_lags, place_switches, refine
from attitude_ps.maneuvers.search import Candidate, search, simplified
from attitude_ps.rotations import DEG
from attitude_ps.scenario.scenario import Scenario

NEARLY_HALF_A_TURN_DEG = 150.0

Posed = tuple[Slew, Slew]  # a problem, and the same for the simplified actuator


@dataclass(frozen=True)
class Eigenaxis:
    """The best turn about one fixed axis. `crosses` names the cones that it does not keep to."""

    duration_s: float
    angle_deg: float
    crosses: list[str]
    checkout: Checkout = field(repr=False)
    _candidate: Candidate | None = field(default=None, repr=False)  # for the planner to go on from

    def __reduce__(self) -> tuple[Any, ...]:
        return Eigenaxis, (self.duration_s, self.angle_deg, self.crosses, self.checkout)


def _applies(scenario: Scenario) -> bool:
    return scenario.vehicle.turns_about_any_axis and not scenario.vehicle.commands_attitude


def shared_turn(scenario: Scenario) -> Array | None:
    """The turn for which a plan's own problem can serve the baseline too, which saves posing it twice."""
    return short_turn(scenario) if _applies(scenario) and not scenario.cones else None


def fastest(scenario: Scenario, budget: Budget, posed: Posed | None = None) -> list[Eigenaxis]:
    """The short way round, and the long way too if the ends are moving or a cone blocks a turn of nearly 180°."""
    if not _applies(scenario):
        return []
    turn = short_turn(scenario)
    shared = posed if posed and posed[0].variant.along_rad is not None else None
    short = _slew(scenario, turn, budget, "eigenaxis slew", shared)
    moving = scenario.start.rate_rad_s.any() or scenario.end.rate_rad_s.any()
    other = moving or (short is not None and short.crosses and short.angle_deg > NEARLY_HALF_A_TURN_DEG)
    long = _slew(scenario, long_turn(scenario, turn), budget, "eigenaxis slew, the long way") if other else None
    return [slew for slew in (short, long) if slew]


def heritage(scenario: Scenario, quickest: Eigenaxis, budget: Budget) -> Eigenaxis | None:
    """The same turn with the magnitude of the rate held to the least per-axis limit, as flight software does it."""
    body = scenario.spacecraft
    if body.max_rate_deg_s is None:
        return quickest
    least = float(np.min(body.max_rate_deg_s)) * scenario.allowed_share("spacecraft.max_rate_deg_s")
    if np.linalg.norm(quickest.checkout.flight.states[:, 4:7], axis=1).max() / DEG <= least * (1 + 1e-4):
        return quickest
    norm = min(least / scenario.allowed_share("spacecraft.max_rate_norm_deg_s"), body.max_rate_norm_deg_s or math.inf)
    slower = scenario.model_copy(update={"spacecraft": body.model_copy(update={"max_rate_norm_deg_s": norm})})
    turn = quickest._candidate.slew.variant.along_rad if quickest._candidate else None
    assert turn is not None
    return _slew(slower, turn, budget, "heritage eigenaxis slew")


def _slew(
    scenario: Scenario, turn_rad: Array, budget: Budget, label: str, posed: Posed | None = None
) -> Eigenaxis | None:
    axis = axis_of(scenario, turn_rad)
    for end in (scenario.start, scenario.end):
        if np.linalg.norm(np.cross(end.rate_rad_s, axis)) > 1e-6 * np.linalg.norm(end.rate_rad_s):
            return None
    if posed is None:
        coneless = scenario.model_copy(update={"keep_out": (), "keep_in": ()})
        posed = (whole := Slew(coneless, Variant(along_rad=turn_rad, conserving=True))), simplified(whole)
    # Gimbals near a singularity move too fast for a few straight commands to hold the axis closely.
    for corridor, fineness, haste in ((CORRIDOR, 1.0, 1.0), (WIDE_CORRIDOR, 2.5, 0.3)):
        starts = [Route.direct(turn_rad, haste)] * max(
            scenario.vehicle.lead.starts // 4 * scenario.vehicle.lead.swivels, 1
        )
        slew = posed[0].in_corridor(corridor)
        simple = slew if posed[1] is posed[0] else posed[1].in_corridor(corridor)
        for rough in search(simple.in_steps, starts, budget, label, fineness)[:1]:
            candidate = place_switches(simple, rough, budget)
            candidate = candidate and add_lags(slew, candidate, budget)
            candidate = candidate and refine(candidate, budget, rounds=int(budget.compiled))
            if candidate and (flown := Finisher(candidate, budget).run()):
                return _baseline(scenario, turn_rad, flown, candidate)
    return None


def _baseline(scenario: Scenario, turn_rad: Array, flown: Checkout, candidate: Candidate) -> Eigenaxis:
    if scenario.keep_out or scenario.keep_in:
        flown = Checker(scenario.settled(flown.scenario.start))(flown.flight.table)
    crosses = [use.name for use in flown.limits if not use.ok]
    return Eigenaxis(flown.duration_s, float(np.linalg.norm(turn_rad)) / DEG, crosses, flown, candidate)
