"""From a scenario to a verified plan: search, refine, finish."""

from __future__ import annotations

import time

import numpy as np

from attitude_ps.checkout.commands import CommandTable
from attitude_ps.checkout.verdict import Checker, Checkout
from attitude_ps.errors import InputError
from attitude_ps.maneuvers import diagnosis, eigenaxis
from attitude_ps.maneuvers.budget import Budget, Progress
from attitude_ps.maneuvers.eigenaxis import Eigenaxis
from attitude_ps.maneuvers.finishing import Finisher
from attitude_ps.maneuvers.objectives import objective_value
from attitude_ps.maneuvers.plan import Plan
from attitude_ps.maneuvers.posing import Slew, Variant
from attitude_ps.maneuvers.refinement import add_lags, place_switches, refine
from attitude_ps.maneuvers.search import Candidate, distinct, search, simplified
from attitude_ps.maneuvers.sketches import routes
from attitude_ps.ps.ipopt import one_blas_thread
from attitude_ps.spacecraft.physics import Vehicle
from attitude_ps.spacecraft.scenario import Scenario

FINALISTS = 3
CONTENDS = 0.02  # a candidate this much worse than the best on the coarse mesh may still win
ATTEMPTS = 3


def plan(scenario: Scenario, *, baselines: bool = True, progress: Progress | None = None) -> Plan:
    """The best maneuver found, verified by flying its commands. Raises `PlanningError` if there is none.

    `baselines=False` saves the time of planning the eigenaxis slews. `progress` is told of each stage.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"plan takes a Scenario, not a {type(scenario).__name__}. Use load_scenario or Scenario.from_dict."
        )
    started = time.process_time()
    budget = Budget(scenario.solver, progress)
    if idle := _already_there(scenario):
        return Plan(idle, None, None, [*scenario.notices, "The start meets the goal."], time.process_time() - started)
    with one_blas_thread():
        slew = Slew(scenario, Variant())
        rough = _search(slew, budget)
        turns = eigenaxis.fastest(scenario, budget) if baselines else []
        allowed = [turn for turn in turns if not turn.crosses]
        fastest = min(allowed, key=lambda turn: objective_value(turn.checkout), default=None)
        checkout, optimum = _best(slew, rough, fastest, budget)
        heritage = fastest and eigenaxis.heritage(scenario, fastest, budget)
    notices = scenario.notices + (_remarks(scenario, turns, fastest) if baselines else [])
    return Plan(checkout, fastest, heritage, notices, time.process_time() - started, optimum)


def _already_there(scenario: Scenario) -> Checkout | None:
    """The flight with no command at all, if that meets the goal."""
    actuator, maneuver, start = scenario.actuator, scenario.maneuver, scenario.start
    turn = (start.attitude().inv() * scenario.end.attitude(start.attitude())).magnitude()
    if actuator.commands_attitude or (turn > 1e-9 and not maneuver.duration_s):
        return None
    if turn > 1e-9 and not start.rate_rad_s.any():
        return None
    if np.isnan(states := actuator.start_states(scenario)).any():
        scenario = scenario.settled(start.model_copy(update=actuator.settled_start(np.nan_to_num(states))))
    duration_s = maneuver.duration_s or 0.0
    times = np.linspace(0, duration_s, round(duration_s / (maneuver.command_period_s or duration_s or 1)) + 1)
    flown = Checker(scenario)(
        CommandTable.of(scenario, times, np.zeros((len(times), len(actuator.commands().channels))))
    )
    return flown if flown.verified else None


def _search(slew: Slew, budget: Budget) -> list[Candidate]:
    """Coarse candidates, best first. Where there is none, find out why."""
    scenario, rough = slew.scenario, simplified(slew, "constant")
    rng = np.random.default_rng(scenario.solver.seed)
    starts = scenario.solver.starts or scenario.actuator.starts * (2 if scenario.keep_out or scenario.keep_in else 1)
    tried = routes(Vehicle(rough.scenario), starts, rng)
    if found := search(rough, tried, rng, budget, "searching"):
        return found
    obstacle = budget.obstacle
    nearest = diagnosis.least_violation(scenario, tried, budget)
    in_the_way = diagnosis.limits_in_the_way(nearest) if nearest else []
    # The coarse mesh alone may be what rules the maneuver out.
    if nearest and (finer := place_switches(rough, nearest, budget)):
        return [finer]
    if in_the_way:
        raise diagnosis.refusal(scenario, in_the_way)
    if found := search(rough, tried, rng, budget, "searching on a finer mesh", segments=30):
        return found
    raise diagnosis.failure(scenario, obstacle)


def _best(slew: Slew, rough: list[Candidate], baseline: Eigenaxis | None, budget: Budget) -> tuple[Checkout, Candidate]:
    scenario, result = slew.scenario, None
    for _ in range(ATTEMPTS):
        if not rough or result:
            break
        contenders = [c for c in rough[: max(FINALISTS, len(rough) // 4)] if c.cost <= rough[0].cost * (1 + CONTENDS)]
        rough = rough[len(contenders) :]
        result = _finish(slew, contenders, budget)
    if baseline and (result is None or objective_value(result[0]) > objective_value(baseline.checkout)):
        options = [result, _finish(slew, [baseline._candidate], budget), (baseline.checkout, baseline._candidate)]
        result = min(filter(None, options), key=lambda option: objective_value(option[0]), default=None)
    if result is None:
        raise diagnosis.failure(scenario, budget.obstacle)
    return result


def _finish(slew: Slew, contenders: list[Candidate], budget: Budget) -> tuple[Checkout, Candidate] | None:
    finalists, simple = [], simplified(slew, "linear")
    for number, contender in enumerate(contenders, 1):
        budget.say(f"placing the switches: candidate {number} of {len(contenders)}")
        finalists.append(place_switches(simple, contender, budget))
    for finalist in distinct([finalist for finalist in finalists if finalist]):
        budget.say("refining the mesh")
        if (whole := add_lags(slew, finalist, budget)) is None:
            continue
        optimum = refine(whole, budget)
        if in_the_way := diagnosis.limits_in_the_way(optimum):
            raise diagnosis.refusal(slew.scenario, in_the_way)
        budget.say("flying the commands")
        if checkout := Finisher(optimum, budget).run():
            return checkout, optimum
    return None


def _remarks(scenario: Scenario, turns: list[Eigenaxis], fastest: Eigenaxis | None) -> list[str]:
    remarks = [
        f"The eigenaxis slew of {turn.angle_deg:.4g}° ({turn.duration_s:.4g} s) would cross the "
        f"{' and the '.join(turn.crosses)}."
        for turn in turns
        if turn.crosses
    ]
    if fastest and fastest.angle_deg > 180 + 1e-6:
        remarks.append(f"The eigenaxis baseline goes the long way round, through {fastest.angle_deg:.4g}°.")
    if not turns and not scenario.actuator.commands_attitude:
        remarks.append("No turn about one fixed axis was found that joins these ends within the limits.")
    return remarks
