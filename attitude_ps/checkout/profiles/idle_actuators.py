"""What a second actuator, which a profile leaves idle, could spare the first."""

from __future__ import annotations

import casadi as ca
import numpy as np
import scipy

from attitude_ps.checkout.profiles.following import Following
from attitude_ps.checkout.profiles.needs import needs_of


def relief_share(following: Following) -> float:
    """At most, as a share of the first's torque limit: by their own torque, and by the momentum that they take off."""
    model, times_s, (states, commands) = following.model, following.table.times_s, following.plain
    needs, vehicle, first = needs_of(model), model.vehicle, len(model.vehicle.lead.working)
    torque = sum(part.torque_nm(view) for part, view in model.equations.actuators[1:])
    slopes = model.evaluate(ca.jacobian(torque, model.motion.commands[first:]), times_s, states, commands)
    most_nm = np.linalg.norm(slopes.reshape(len(times_s), -1, 3), axis=2) @ vehicle.command_sizes[first:]
    gyroscopic_nm = np.linalg.norm(states[:, 4:7], axis=1) * scipy.integrate.cumulative_trapezoid(
        most_nm, times_s, initial=0
    )
    per_nm = np.linalg.norm(needs.sharing @ np.linalg.inv(vehicle.hub.inertia), axis=1)[needs.working]
    return float(
        (most_nm + gyroscopic_nm * vehicle.lead.stores).max() * (per_nm / vehicle.command_sizes[needs.working]).max()
    )
