"""Whether a profile leaves alone the axes about which the actuators give no torque."""

from __future__ import annotations

import numpy as np
import scipy

from attitude_ps.checkout.profiles.following import Following
from attitude_ps.checkout.profiles.needs import needs_of
from attitude_ps.rotations import ARCSEC, DEG


def unforced(following: Following) -> tuple[float, float] | None:
    """The most rate, in deg/s, and turn, in arcsec, that no command can give. None if every axis has torque.

    The missing torque is summed over time, since however small it is, a slow profile can build a whole slew on it.
    """
    model, times_s, (states, commands) = following.model, following.table.times_s, following.plain
    if (rank := np.linalg.matrix_rank(model.vehicle.lead.torque_axes, 1e-3)) == 3:
        return None
    lost = np.linalg.svd(needs_of(model).gain)[0][:, rank:]
    given = model.evaluate(model.equations.rates[4:7], times_s, states, commands)
    rates = (
        states[:, 4:7] - model.start[4:7] - scipy.integrate.cumulative_trapezoid(given, times_s, axis=0, initial=0)
    ) @ lost
    turns = scipy.integrate.cumulative_trapezoid(rates, times_s, axis=0, initial=0)
    return float(np.linalg.norm(rates, axis=1).max() / DEG), float(np.linalg.norm(turns, axis=1).max() / ARCSEC)
