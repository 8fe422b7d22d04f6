"""From an optimum with continuous commands to a guess for one whose commands are held."""

from __future__ import annotations

import numpy as np
from scipy.spatial.transform import Rotation

from attitude_ps import ps
from attitude_ps.arrays import Array
from attitude_ps.checkout.commands import CommandTable
from attitude_ps.checkout.flight import Integrator
from attitude_ps.maneuvers.posing import Slew
from attitude_ps.maneuvers.search import Candidate
from attitude_ps.scenario.model import Model
from attitude_ps.spacecraft.actuator import Sketch

SAMPLES = 50  # of each segment
AGREEMENT = 1e-3


def held_guess(free: Candidate, held: Slew, knots_s: Array) -> ps.Guess | ps.Solution:
    """The optimum itself, unless a filter settles within each period.

    The optimum's commands then fight a lag that held ones must wait out, and its states are no guide. So their means
    are flown instead, with the last period left idle.
    """
    if not held.settles or held.vehicle.commands_attitude or held.controls.ramped or len(knots_s) < 4:
        return free.solution
    slower = knots_s[-2] / free.duration_s
    times_s = knots_s[:-2, None] + np.diff(knots_s[:-1])[:, None] * (np.arange(SAMPLES) + 0.5) / SAMPLES
    commands = free.slew.controls.sent(free.solution, times_s.ravel() / slower)
    means = commands.reshape(len(times_s), SAMPLES, -1).mean(axis=1) / slower**2
    table = CommandTable.of(held.scenario, knots_s, np.pad(means, ((0, 2), (0, 0))))
    times_s, states, commands, _ = Integrator(Model(held.scenario, held.vehicle)).fly(table, AGREEMENT).samples()
    times_s = np.maximum.accumulate(times_s)  # the two sides of a row may differ by rounding
    path = Sketch(times_s, Rotation.from_quat(states[:, :4]), states[:, 4:7], held.vehicle.hub.inertia)
    return held.guess(path, states[:, 7:], commands)
