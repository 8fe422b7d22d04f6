"""Makes up in the commands for what the solver's smoothed wheels lack: dry friction that turns round at once."""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from attitude_ps import ps
from attitude_ps.arrays import Array
from attitude_ps.checkout.commands import CommandTable
from attitude_ps.maneuvers.posing import Slew
from attitude_ps.rotations import product
from attitude_ps.scenario.model import Model

STEPS = 400
SAMPLES = 8000
FULL = 0.9  # of its bound, beyond which a command is left alone, lest a step make the filter overshoot


def applies(slew: Slew) -> bool:
    lead = slew.scenario.vehicle.lead
    return lead.smoothed() != lead and slew.controls.jumps


def added(slew: Slew, solution: ps.Solution, table: CommandTable) -> CommandTable:
    """The table with the torques that keep the true wheels at the speeds of the solution."""
    scenario, count = slew.scenario, len(slew.vehicle.lead.working)
    true = replace(slew.vehicle, actuators=scenario.vehicle.actuators)
    model, simple, speeds = Model(scenario, true), Model(scenario, true.simplified()), slice(7, 7 + count)
    times_s = np.linspace(0, table.duration_s, SAMPLES + 1)
    attitude = product(scenario.start.attitude().as_quat(), ca.vertcat(*slew.turn))
    states = solution(ca.vertcat(attitude, *slew.rate, *slew.states), times_s)
    slopes = model.evaluate(model.equations.rates[speeds], times_s, states, table.at(times_s))
    gained = np.cumsum(slopes[1:] + slopes[:-1], axis=0) * times_s[1] / 2
    behind = states[:, speeds] - states[0, speeds] - np.pad(gained, ((1, 0), (0, 0)))
    gain = ca.evalf(ca.jacobian(simple.equations.rates[speeds], simple.motion.commands)).full()[:, :count]
    impulses = behind @ np.linalg.pinv(gain).T

    bank, held = true.lead.response(), table.between == "hold"
    delay_s = np.trace(-bank.c @ np.linalg.solve(bank.a, bank.steady_states)) / true.lead.working.sum()
    edges_s = table.times_s if held else np.union1d(table.times_s, _cuts(table.times_s))
    owed = np.transpose([np.interp(edges_s[1:] + delay_s, times_s, each) for each in impulses.T])
    first, middle = table.at(edges_s[:-1]), table.at((edges_s[1:] + edges_s[:-1]) / 2)
    last, torques = 2 * middle - first, np.zeros_like(first)
    room = FULL * np.array(slew.controls.bounds) - np.maximum(np.abs(first), np.abs(last))
    most = np.abs(np.diff(impulses, axis=0)).max(axis=0) / times_s[1]
    torques[:, :count] = _paid(owed, np.diff(edges_s), room[:, :count].clip(0, most))
    if held:
        values = table.values + np.pad(torques, ((0, 1), (0, 0)))
    else:
        values = np.stack([first + torques, last + torques], axis=1).reshape(-1, len(table.columns))
        edges_s = np.repeat(edges_s, 2)[1:-1]
    return replace(table, times_s=edges_s, values=values)


def _paid(owed: Array, lengths_s: Array, room: Array) -> Array:
    """Torques that give the impulse owed by the end of each step, or as soon after as there is room."""
    torques, paid = np.zeros_like(owed), np.zeros(owed.shape[1])
    for k, length_s in enumerate(lengths_s):
        torques[k] = np.clip((owed[k] - paid) / length_s, -room[k], room[k])
        paid += torques[k] * length_s
    return torques


def _cuts(knots_s: Array) -> Array:
    """Times that cut the segments evenly into short steps."""
    counts = np.ceil(np.diff(knots_s) * STEPS / knots_s[-1]).astype(int)
    return np.concatenate(
        [np.linspace(a, b, n + 1)[1:-1] for a, b, n in zip(knots_s, knots_s[1:], counts, strict=False)]
    )
