"""A maneuver that is built without the optimiser: stop, turn, and spin up."""

from __future__ import annotations

import math

import numpy as np
import scipy  # its integrate is slow to load, and loads on first use

from attitude_ps.checkout.commands import CommandTable
from attitude_ps.checkout.verdict import Checkout
from attitude_ps.errors import AttitudePsError
from attitude_ps.maneuvers import shooting
from attitude_ps.maneuvers.budget import Budget, log
from attitude_ps.maneuvers.drafts import Drafter, Leg, joined
from attitude_ps.maneuvers.guesses import trespass
from attitude_ps.scenario.scenario import Scenario
from attitude_ps.scenario.settings import MAX_COMMAND_ROWS

HASTES = (0.7, 0.35, 0.1)
IMPROVEMENTS = 3
ROUTES = 16  # looked at for one that is clear of the cones
SETTLING_LAGS = 14
NOTICE = (
    "This is a fallback: the optimiser found no plan, so this one was built to stop, turn and spin up, as fast as "
    "that would fly. A better one may exist; raise solver.starts, or try another solver.seed."
)


def built(scenario: Scenario, budget: Budget) -> Checkout | None:
    """The hastiest that the checker passes, if any is."""
    if scenario.vehicle.min_pulses_s.any() or scenario.vehicle.modes:  # these need the optimiser
        return None
    if np.isnan(scenario.start_states).any():
        scenario = scenario.starting_with(np.nan_to_num(scenario.start_states))
    drafter, too_hasty = Drafter(scenario, scenario.vehicle.simplified()), 1.0
    for haste in HASTES:
        if best := _flown(drafter, haste, budget):
            for _ in range(0 if scenario.maneuver.duration_s else IMPROVEMENTS):
                middle = (haste + too_hasty) / 2
                if (faster := _flown(drafter, middle, budget)) and faster.duration_s < best.duration_s:
                    best, haste = faster, middle
                else:
                    too_hasty = middle
            return best
        too_hasty = haste
    return None


def _flown(drafter: Drafter, haste: float, budget: Budget) -> Checkout | None:
    budget.say(f"building a fallback at {haste:.0%} of the limits")
    scenario, given_s = drafter.scenario, drafter.scenario.maneuver.duration_s
    for pick in range(ROUTES if scenario.cones else 1):
        rng = np.random.default_rng([scenario.solver.seed, pick]) if pick else None
        legs = drafter.stop_turn_spin(haste, rng, given_s and max(given_s - sum(_delays_s(scenario)), 1e-9), pick % 4)
        if not legs:
            return None
        times_s, states, _ = joined(legs)
        if trespass(drafter.model, states[None, :, :4], times_s)[0] > 0 or not (table := _table(scenario, legs)):
            continue
        try:
            flown = shooting.aimed(scenario, table, budget, range(1, 5))
        except AttitudePsError:  # too fast to fly, or else out of time
            budget.check()
            return None
        log.debug("  flown for %.6g s: %s", flown.duration_s, "; ".join(flown.failures) or "verified")
        return flown if flown.verified else None
    return None


def _delays_s(scenario: Scenario) -> tuple[float, float]:
    """How long a command takes to swing across its range, and a lag to settle."""
    vehicle = scenario.vehicle
    swing_s = max((2 * np.max(group.sizes / group.steepest) for group, _ in vehicle.sloped_groups), default=0.0)
    return swing_s, SETTLING_LAGS * vehicle.lead.response().lag_s


def _table(scenario: Scenario, legs: list[Leg]) -> CommandTable | None:
    """Even rows, each with the mean of the draft's commands round it."""
    (times_s, _, commands), (swing_s, settling_s) = joined(legs), _delays_s(scenario)
    duration_s, period_s = (
        scenario.maneuver.duration_s or times_s[-1] + swing_s + settling_s,
        scenario.maneuver.command_period_s,
    )
    step_s = period_s or duration_s / len(times_s)
    if (count := math.ceil(duration_s / step_s - 1e-6)) > MAX_COMMAND_ROWS:
        return None
    rows_s = step_s * np.arange(count + 1)
    ends_s = rows_s + (0.0 if swing_s else step_s if period_s else step_s / 2)
    begins_s = ends_s - max(swing_s, step_s)
    impulses = scipy.integrate.cumulative_trapezoid(commands, times_s, axis=0, initial=0).T
    values = np.transpose([np.interp(ends_s, times_s, each) - np.interp(begins_s, times_s, each) for each in impulses])
    values /= max(swing_s, step_s)
    if period_s or swing_s:
        values[-1] = 0.0
    else:  # these rows count for half a step
        values[[0, -1]] *= 2
    return CommandTable.of(scenario, rows_s, values)
