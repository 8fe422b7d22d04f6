"""The jerk of a flight. It takes the slopes of the commands, and so is not a function of one instant."""

from __future__ import annotations

import casadi as ca
import numpy as np

from attitude_ps.arrays import Array
from attitude_ps.checkout.flight import Flight
from attitude_ps.ps.native.kernel import Kernel
from attitude_ps.scenario.model import Model
from attitude_ps.spacecraft.limits import Limit

JUMP = 5e-5  # of the peak acceleration; a larger step in it is endless jerk
NUDGE = 1e-3  # of a step


def jerk_shares(model: Model, jerks_rad_s3: Array) -> list[tuple[Limit, Array]]:
    """Each limit on jerk, with its share in use for each row."""
    jerk = ca.SX.sym("jerk", 3)
    return [
        (limit, limit.share(Kernel(ca.Function("jerk", [jerk], [limit.values]))(jerks_rad_s3)))
        for limit in model.vehicle.hub.limits_on("jerk", jerk)
    ]


def jerks_flown(flight: Flight) -> tuple[Array, Array, Array]:
    """Times, accelerations and jerks, for each step at its start, middle and end."""
    model, count = flight.model, len(flight.rows)
    parts = np.tile([0, NUDGE, 0.5, 0.5 + NUDGE, 1, 1 - NUDGE], count)
    instants = flight.inside(np.repeat(np.arange(count), 6), parts)
    accelerations = model.evaluate(model.motion.acceleration_rad_s2, *instants).reshape(count, 3, 2, 3)
    lengths_s = np.outer(flight.steps_s, [NUDGE, NUDGE, -NUDGE])
    jerks = (accelerations[:, :, 1] - accelerations[:, :, 0]) / lengths_s[..., None]
    return instants[0][::2], accelerations[:, :, 0].reshape(-1, 3), jerks.reshape(-1, 3)


def jerk_peaks(flight: Flight) -> list[tuple[Limit, float, float]]:
    """Each limit's peak share and its time. The acceleration is zero before and after the table."""
    model = flight.model
    if not (model.vehicle.hub.limits_jerk and len(flight.rows)):
        return [(limit, 0.0, 0.0) for limit in model.jerk_limits]
    (times_s, accelerations, jerks), rest = jerks_flown(flight), np.zeros((1, 3))
    jumps = np.linalg.norm(np.r_[accelerations[::3], rest] - np.r_[rest, accelerations[2::3]], axis=1)
    if jumps.max() > JUMP * np.abs(accelerations).max():
        return [(limit, np.inf, np.r_[times_s[::3], times_s[-1]][jumps.argmax()]) for limit in model.jerk_limits]
    return [(limit, shares.max(), times_s[shares.argmax()]) for limit, shares in jerk_shares(model, jerks)]
