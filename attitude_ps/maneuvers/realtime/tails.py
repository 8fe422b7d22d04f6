"""What is left of a plan after some time: as a start, as a table, and as the guess for another solve."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from attitude_ps import ps
from attitude_ps.arrays import Array
from attitude_ps.checkout.commands import CommandTable
from attitude_ps.checkout.verdict import Checkout
from attitude_ps.errors import InputError
from attitude_ps.maneuvers.budget import Budget
from attitude_ps.maneuvers.optimum import Guide
from attitude_ps.maneuvers.posing import Slew
from attitude_ps.maneuvers.refinement import DEGREE, LENIENCE
from attitude_ps.maneuvers.search import Candidate
from attitude_ps.ps.algorithms.resident import knots_after
from attitude_ps.rotations import DEG, unflipped
from attitude_ps.sky import ephemeris

LEAST_SEGMENTS = 16


def changes_after(flown: Checkout, elapsed_s: float) -> dict[str, Any]:
    """The dotted keys that move a scenario's start this far along its flight."""
    scenario, duration_s = flown.scenario, flown.duration_s
    vehicle, maneuver = scenario.vehicle, scenario.maneuver
    if not (isinstance(elapsed_s, int | float | np.number) and 0 <= elapsed_s < (duration_s or 1e-300)):
        raise InputError(
            f"elapsed_s is {elapsed_s!r:.40}, and the plan lasts {duration_s:g} s. Give a time within it, or give the "
            "new start by its keys."
        )
    if not elapsed_s:
        return {}
    state = flown.flight.at(np.array([float(elapsed_s)]))[0][0]
    own = vehicle.start_keys(state[7:])
    unstated = any(
        part.states() and not part.settled_start(state[7:][at])
        for part, at in zip(vehicle.parts, vehicle.state_spans, strict=True)
    )
    station = vehicle.commands_attitude and not scenario.takes_waypoints
    if vehicle.sloped_groups or station or vehicle.hub.limits_jerk or unstated:
        raise InputError(
            "elapsed_s: a scenario cannot state this vehicle's motion in mid-slew, because its commands, torques or "
            "modes start from rest. Give the new start by its keys."
        )
    start = {"quaternion_xyzw": state[:4].tolist(), "rate_deg_s": (state[4:7] / DEG).tolist(), **own}
    start |= {key: None for key in ("track", "latitude_deg", "longitude_deg", "altitude_m") if scenario.start.track}
    changes: dict[str, Any] = {f"start.{key}": value for key, value in start.items()}
    if maneuver.duration_s:
        changes["maneuver.duration_s"] = maneuver.duration_s - elapsed_s
    if scenario.epoch:
        changes["epoch"] = ephemeris.moment_after(scenario.epoch, elapsed_s)
        if (orbit := scenario.ephemeris) and not (orbit.tle or orbit.epoch):
            changes["orbit.epoch"] = scenario.epoch  # the elements held then
    return changes


def rows_between(table: CommandTable, begin_s: float, end_s: float) -> tuple[Array, Array]:
    """The times and values of a part of a table."""
    times = table.times_s
    inside = (times > begin_s) & (times < end_s)
    last = np.array([np.clip(np.searchsorted(times, end_s) - 1, 0, len(times) - 2)])
    share = np.clip((end_s - times[last]) / np.maximum(times[last + 1] - times[last], 1e-300), 0, 1)
    values = np.concatenate([table.at(np.array([begin_s])), table.values[inside], table.within(last, share)])
    return np.r_[begin_s, times[inside], end_s], values


def transplanted(old: Guide, slew: Slew, elapsed_s: float, budget: Budget) -> Candidate | None:
    """Another slew, solved from the tail of a solution."""
    elapsed_s = min(elapsed_s, 0.999 * old.knots_s[-1])
    knots = knots_after(old.knots_s, elapsed_s, LEAST_SEGMENTS + 1)
    times = np.r_[knots[0], old.times_s[old.times_s > knots[0]][:-1], knots[-1]]
    values = {name: np.interp(times, old.times_s, column) for name, column in old.values.items()}
    names = [str(part) for part in slew.turn]
    shift = slew.scenario.start.attitude().inv() * old.origin
    turns = unflipped((shift * Rotation.from_quat(np.transpose([values[name] for name in names]))).as_quat())
    values |= dict(zip(names, turns.T * np.copysign(1.0, turns[0, 3]), strict=True))
    stretch = (slew.scenario.maneuver.duration_s or np.ptp(knots)) / np.ptp(knots)
    guess = ps.Guess((times - elapsed_s) * stretch, values)
    mesh = slew.mesh(knots, slew.scenario.solver.degree or DEGREE, free=True, strictness=LENIENCE)
    solution = budget.solve(slew, guess, mesh, "close") or budget.solve(slew, guess, mesh, "fresh")
    return Candidate(slew, solution) if solution else None
