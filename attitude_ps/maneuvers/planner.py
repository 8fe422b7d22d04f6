"""From a scenario to a verified plan: search, refine, finish."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from functools import partial

import numpy as np

from attitude_ps.checkout.commands import CommandTable
from attitude_ps.checkout.verdict import Checkout, gate
from attitude_ps.errors import InputError
from attitude_ps.maneuvers import diagnosis, fallback
from attitude_ps.maneuvers.baselines import eigenaxis
from attitude_ps.maneuvers.baselines.eigenaxis import Eigenaxis
from attitude_ps.maneuvers.budget import Budget, Progress, slow_path_notices
from attitude_ps.maneuvers.drafts import WHIRLS, can_draft, revolutions
from attitude_ps.maneuvers.exploration import Exploration
from attitude_ps.maneuvers.finishing import Finisher
from attitude_ps.maneuvers.objectives import objective_value
from attitude_ps.maneuvers.optimum import Optimum
from attitude_ps.maneuvers.plan import Plan, Tally
from attitude_ps.maneuvers.posing import Slew, Variant
from attitude_ps.maneuvers.refinement import add_lags, place_switches, refine
from attitude_ps.maneuvers.search import Candidate
from attitude_ps.maneuvers.uploads import planning as uploads
from attitude_ps.ps.solvers.ipopt import one_blas_thread
from attitude_ps.scenario.scenario import Scenario

FINALISTS = 3
UNCERTAIN = 0.004
RESCUES = 3
EQUAL = 1e-4  # plans that differ by less are not worth telling apart
LOST = 0.003  # a finalist that loses more of its time in being made to fly gives the next one its turn
ROUNDS = 3  # of starts, while the best has been reached only once
DRAFTS = 2
ONLY_WHIRLS = 1.5  # revolutions, beyond which a coarse mesh cannot follow the body at all
MANY_TURNS = 10  # beyond these, starts often agree on a local optimum
NO_START = "no start led to a solution"

Result = tuple[Checkout, Candidate | None]  # a fallback has no optimum


def plan(scenario: Scenario, *, baselines: bool = True, progress: Progress | None = None) -> Plan:
    """The best maneuver found, verified by flying its commands. Raises `PlanningError` if there is none.

    `baselines=False` saves the time of planning the eigenaxis slews. `progress` is told of each stage.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"plan takes a Scenario, not a {type(scenario).__name__}. Use load_scenario or Scenario.from_dict."
        )
    if uploads.asked_for(scenario):
        freely = partial(plan, baselines=baselines, progress=progress)
        return uploads.plan(scenario, freely, Budget(scenario.solver, progress))
    started, scenario = time.process_time(), scenario.changed({})
    budget = Budget(scenario.solver, progress)
    if idle := _already_there(scenario):
        return Plan(idle, None, None, [*idle.notices, "The start meets the goal."], time.process_time() - started)
    diagnosis.require_room_for_momentum(scenario)
    with one_blas_thread():
        found = Exploration(Slew(scenario, Variant(eigenaxis.shared_turn(scenario), conserving=True)), budget)
        _explore(found)
        turns = eigenaxis.fastest(scenario, budget, (found.slew, found.simple)) if baselines else []
        allowed = [turn for turn in turns if not turn.crosses]
        fastest = min(allowed, key=lambda turn: objective_value(turn.checkout), default=None)
        checkout, optimum = _best(found, fastest) or _last_resort(found)
        heritage = fastest and eigenaxis.heritage(scenario, fastest, budget)
    if failures := (checkout := gate(checkout.scenario, checkout.flight.table)).failures:
        raise diagnosis.failure(scenario, "when the commands were flown, " + "; ".join(failures))
    tally = Tally(found.starts, found.reached(optimum) if optimum else 0, fallback=optimum is None)
    notices = checkout.notices + ([shaper.notice] if (shaper := found.slew.shaper) and optimum else [])
    notices += _doubts(checkout, tally) + _passed_over(found, optimum)
    notices += _remarks(scenario, turns, fastest) if baselines else []
    notices += slow_path_notices(scenario.solver)
    best = Optimum(lambda: optimum) if optimum else None
    return Plan(checkout, fastest, heritage, notices, time.process_time() - started, best, tally)


def _already_there(scenario: Scenario) -> Checkout | None:
    """The flight with no command at all, if that meets the goal."""
    vehicle, maneuver, start = scenario.vehicle, scenario.maneuver, scenario.start
    turn = (start.attitude().inv() * scenario.end.attitude(start.attitude())).magnitude()
    may_drift_there = maneuver.duration_s and start.rate_rad_s.any()
    if vehicle.commands_attitude or (turn > 1e-9 and not may_drift_there):
        return None
    if np.isnan(scenario.start_states).any():
        scenario = scenario.starting_with(np.nan_to_num(scenario.start_states))
    duration_s = maneuver.duration_s or 0.0
    times = np.linspace(0, duration_s, round(duration_s / (maneuver.command_period_s or duration_s or 1)) + 1)
    flown = gate(scenario, CommandTable.of(scenario, times, np.zeros((len(times), len(vehicle.columns)))))
    return flown if flown.verified else None


def _explore(found: Exploration) -> None:
    """Rounds of starts. There are more while one alone has reached the shortest time, or a figure that is to blame."""
    scenario, turns = found.scenario, _revolutions(found.scenario)
    usual = scenario.vehicle.lead.starts * (2 if scenario.cones else 1)
    for again in range(1 if scenario.solver.starts else ROUNDS):
        if turns > WHIRLS:
            found.from_drafts(scenario.solver.starts if scenario.solver.starts and turns >= ONLY_WHIRLS else DRAFTS)
        if turns < ONLY_WHIRLS or not found.finalists or len(scenario.vehicle.actuators) > 1:
            found.from_routes(scenario.solver.starts or usual, "searching on" if again else "searching")
        if not (finalists := found.finalists):
            return
        if diagnosis.limits_in_the_way(finalists[0]):
            if found.reached(finalists[0], diagnosis.SAME_FIGURE) > 1:
                return
        elif scenario.maneuver.objective != "time" or found.reached(finalists[0]) > 1:
            return


def _revolutions(scenario: Scenario) -> float:
    """Those that call for simulated starts. A forced mesh has no room for them."""
    return revolutions(scenario) if can_draft(scenario.vehicle) and not scenario.solver.segments else 0.0


def _best(found: Exploration, baseline: Eigenaxis | None = None) -> Result | None:
    """The best candidate that can be verified, and never one worse than the eigenaxis slew."""
    result = _finish(found, found.untried(FINALISTS))
    if result is None:
        found.place(found.unplaced)
        result = _finish(found, found.untried(FINALISTS))
    if not (baseline and baseline._candidate) or (result and _value(result) <= objective_value(baseline.checkout)):
        return result
    options = [result, (baseline.checkout, baseline._candidate)]
    if result is None or _value(result) > objective_value(baseline.checkout) * (1 + EQUAL):
        freed = place_switches(found.simple, baseline._candidate, found.budget)
        options.append(_finish(found, [freed] if freed else []))
    elif result[1]:  # the same result, by a hair
        options[1] = baseline.checkout, replace(baseline._candidate, starts=result[1].starts)
    return min(filter(None, options), key=_value)


def _value(result: Result) -> float:
    return objective_value(result[0])


def _last_resort(found: Exploration) -> Result:
    """Try other starts, and then a maneuver that is built directly. A limit is blamed only when nothing flies."""
    scenario, budget, obstacle = found.scenario, found.budget, found.budget.obstacle
    whirling, hopeless = _revolutions(scenario) >= ONLY_WHIRLS, diagnosis.too_short(scenario)
    own_choice = fallback.applies(scenario) and not (hopeless or diagnosis.forced_settings(scenario))
    if own_choice:
        found.from_drafts(2 * DRAFTS)
        if result := _best(found):
            return result
    built = fallback.built(scenario, budget) if own_choice else None
    result = None if whirling else _with_give(found, may_blame=built is None)
    if options := [option for option in (result, built and (built, None)) if option]:
        return min(options, key=_value)
    raise diagnosis.refusal(scenario, [], 0) if hopeless else diagnosis.failure(scenario, obstacle or NO_START)


def _with_give(found: Exploration, may_blame: bool) -> Result | None:
    """Let the limits give way. If none has to, go on from there; or start more slowly, with Ipopt's help."""
    scenario, budget = found.scenario, found.budget
    nearest, agreeing = diagnosis.least_violation(scenario, budget)
    in_the_way = diagnosis.limits_in_the_way(nearest) if nearest else []
    if may_blame and ((in_the_way and agreeing > 1) or diagnosis.too_short(scenario)):
        raise diagnosis.refusal(scenario, in_the_way, agreeing)
    budget.rescues = RESCUES
    within = place_switches(found.slew, nearest, budget) if nearest and not in_the_way else None
    if within and (result := _verify(found, refine(within, budget))):
        return result
    found.from_routes(scenario.solver.starts or scenario.vehicle.lead.starts, "searching on a finer mesh", 0.4, 3)
    return _best(found)


def _finish(found: Exploration, waiting: list[Candidate]) -> Result | None:
    budget, shaper = found.budget, found.slew.shaper
    added_s = 2 * (found.scenario.maneuver.command_period_s or 0.0) + (shaper.length_s if shaper else 0.0)
    refined: list[Candidate] = []
    worth, best = math.inf, None
    while waiting or refined:
        if waiting and (not refined or waiting[0].cost < worth):
            finalist = waiting.pop(0)
            budget.say("refining the mesh")
            if whole := add_lags(found.slew, finalist, budget):
                refined.append(replace(refine(whole, budget), starts=finalist.starts))
                # Where refining changes much, the coarse ranking is that uncertain, and the runners-up get their turn.
                change = 1 - refined[-1].cost / whole.cost
                worth = min(worth, finalist.cost * (1 + 2 * abs(change) * (abs(change) > UNCERTAIN)))
            continue
        refined.sort(key=lambda candidate: candidate.cost)
        optimum, worth = refined.pop(0), worth if refined else math.inf
        best = min(filter(None, [best, _verify(found, optimum)]), key=_value, default=None)
        if best and best[0].duration_s <= optimum.duration_s * (1 + LOST) + added_s:
            break
    return best


def _verify(found: Exploration, optimum: Candidate) -> Result | None:
    if in_the_way := diagnosis.limits_in_the_way(optimum):
        raise diagnosis.refusal(found.scenario, in_the_way, found.reached(optimum, diagnosis.SAME_FIGURE))
    found.budget.say("flying the commands")
    if checkout := Finisher(optimum, found.budget).run():
        return checkout, optimum
    found.unflown.append(optimum)
    return None


def _doubts(checkout: Checkout, tally: Tally) -> list[str]:
    if tally.fallback:
        return [fallback.NOTICE]
    if checkout.scenario.maneuver.objective != "time":
        return []
    alone = (
        f"This time was reached only once, from {tally.starts} start{'s' * (tally.starts > 1)}, so a shorter maneuver "
        "may exist. Raise solver.starts, or try another solver.seed."
    )
    turns = checkout.flight.turns
    whirling = (
        f"The body turns about {turns:.0f} times. Such a motion has many local optima, and starts that agree prove "
        "little, so another solver.seed may give a plan that is a few percent shorter."
    )
    return [alone] * (tally.at_best < 2) + [whirling] * (turns > MANY_TURNS)


def _passed_over(found: Exploration, optimum: Candidate | None) -> list[str]:
    if not (optimum and found.unflown and found.scenario.maneuver.objective == "time"):
        return []
    shortest_s = min(candidate.duration_s for candidate in found.unflown)
    doubt = (
        f"The optimiser also found a maneuver of about {shortest_s:.4g} s, but its commands could not be made to pass "
        "the check, so a shorter plan may exist. Try another solver.seed."
    )
    return [doubt] * (shortest_s < optimum.duration_s * (1 - LOST))


def _remarks(scenario: Scenario, turns: list[Eigenaxis], fastest: Eigenaxis | None) -> list[str]:
    remarks = [
        f"The eigenaxis slew of {turn.angle_deg:.4g}° ({turn.duration_s:.4g} s) would cross the "
        f"{' and the '.join(turn.crosses)}."
        for turn in turns
        if turn.crosses
    ]
    if fastest and fastest.angle_deg > 180 + 1e-6:
        remarks.append(f"The eigenaxis baseline goes the long way round, through {fastest.angle_deg:.4g}°.")
    if not turns and not scenario.vehicle.commands_attitude:
        remarks.append("No turn about one fixed axis was found that joins these ends within the limits.")
    return remarks
