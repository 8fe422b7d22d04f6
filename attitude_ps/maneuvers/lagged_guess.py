"""From an optimum for the simplified actuator to a guess for the whole one."""

from __future__ import annotations

import casadi as ca
import numpy as np

from attitude_ps import ps
from attitude_ps.arrays import Array
from attitude_ps.maneuvers.posing import Slew
from attitude_ps.maneuvers.search import Candidate
from attitude_ps.rotations import unit

SAMPLES = 6  # of each segment
LOOKS_BACK = 24


def lagged_guess(simple: Candidate, whole: Slew, knots_s: Array) -> ps.Guess:
    """The same commands, and the motion as the lag smooths it, which lasts until the last of these knots.

    The lag is linear, so that motion nearly meets the dynamics, and keeps the limits but for any overshoot.
    """
    slew, lead, end_s = simple.slew, whole.vehicle.lead, simple.duration_s
    inside = knots_s[:-1, None] + np.linspace(1e-3, 1 - 1e-3, SAMPLES) * np.diff(knots_s)[:, None]
    times_s, step_s = np.r_[0.0, inside.ravel()[1:], knots_s[-1]], (knots_s[-1] - end_s) / LOOKS_BACK
    past_s = times_s[:, None] - np.r_[0.0, np.arange(LOOKS_BACK) + 0.5] * step_s
    known = ca.vertcat(*slew.turn, *slew.rate, *slew.states, slew.controls.commands)
    values = simple.solution(known, past_s.clip(0, end_s).ravel()).reshape(*past_s.shape, -1)
    states, commands = np.split(values, [len(slew.names)], axis=2)
    commands = commands * ((past_s >= 0) & (past_s <= end_s))[..., None]
    smoothed = lead.response().shares(step_s, LOOKS_BACK) @ states[:, 1:]
    smoothed[:, :4] = unit(smoothed[:, :4])
    named = dict.fromkeys([*whole.names, *whole.vibration.copies], 0 * times_s)  # the modes are at rest
    lags = [channel.name for channel in lead.states() if channel.name not in slew.names]
    named |= zip(lags, lead.lags_after(commands[:, 1:, : len(lead.working)], step_s).T, strict=False)
    named |= zip(slew.names, smoothed.T, strict=True)
    return ps.Guess(times_s, named | whole.controls.guess(commands[:, 0]))
