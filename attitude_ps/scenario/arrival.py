"""What must hold at the end of a maneuver."""

from __future__ import annotations

from dataclasses import replace

import casadi as ca

from attitude_ps.arrays import Expression
from attitude_ps.rotations import ARCSEC, DEG, conjugate, product, to_body
from attitude_ps.scenario.conservation import aimed_states, free_rate_axes
from attitude_ps.scenario.description import Description
from attitude_ps.schema import each
from attitude_ps.sky.tracking import smooth_frame
from attitude_ps.spacecraft.limits import EndCondition
from attitude_ps.spacecraft.part import Motion
from attitude_ps.spacecraft.vehicle import Equations


def end_conditions(
    scenario: Description, equations: Equations, arrival_s: float | None = None, *, aiming: bool = True
) -> list[EndCondition]:
    """Arrival, end rate, then the parts'. The tolerance on the end rate is a share of the peak rate.

    An end that tracks is taken from the true ephemeris if the time of arrival is known, and else from a surrogate.
    Without `aiming` only the errors hold, which spares finding the nearest end that conserves momentum.
    """
    vehicle, motion = equations.vehicle, equations.mean_motion
    arrival_s = scenario.maneuver.duration_s if arrival_s is None else arrival_s
    attitude, rate = _relative(scenario, motion, arrival_s)

    def reached(name: str, quaternion: Expression) -> EndCondition:
        angles, miss = scenario.end.miss(quaternion)
        return EndCondition(name, "end", angles, 1.0, miss / ARCSEC, scenario.arrival_arcsec, "arcsec")

    off, axes = rate - each(scenario.end.rate_deg_s, 3) * DEG, free_rate_axes(scenario) if aiming else ()
    residual, error = ca.sparsify(ca.DM(axes)) @ off if len(axes) else None, ca.norm_2(off) / DEG
    conditions = [
        reached("arrival", attitude),
        EndCondition("end rate", "end.rate_deg_s", residual, 1.0, error, scenario.end_rate_share, "deg/s"),
    ]
    kept = scenario.kept_by(vehicle)
    wanted = scenario.end_states[kept]
    aimed = aimed_states(scenario)[kept] if aiming else wanted
    for (part, view), span in zip(equations.views, vehicle.state_spans, strict=True):
        conditions += part.end_conditions(view, wanted[span], aimed[span])
    # A controller goes on holding the last row.
    if vehicle.commands_attitude:
        last = _relative(scenario, replace(motion, attitude=motion.commands[:4]), arrival_s)[0]
        conditions.append(reached("last row's command", last))
    return conditions


def _relative(scenario: Description, motion: Motion, arrival_s: float | None) -> tuple[Expression, Expression]:
    """The attitude and the rate, relative to the frame that the end tracks."""
    end = scenario.end
    if not end.track:
        return motion.attitude, motion.rate_rad_s
    if arrival_s is None:
        frame, turning = smooth_frame(scenario.sky, end.site, scenario._outlook.horizon_s, end.frame, motion.time_s)
    else:
        true = end.at(scenario.sky, arrival_s).frame
        frame, turning = ca.DM(true.quaternion_xyzw), ca.DM(true.rate_rad_s)
    attitude = product(conjugate(frame), motion.attitude)
    return attitude, motion.rate_rad_s - to_body(attitude, turning)
