"""Which vehicles can be sent waypoints or an attitude profile."""

from __future__ import annotations

from attitude_ps.scenario.description import Description
from attitude_ps.schema import ScenarioError


def obstacle_to_tracking(scenario: Description) -> str | None:
    """Why the actuators' commands do not follow from the torque that is asked for."""
    vehicle = scenario.vehicle
    if len(vehicle.actuators) > 1:
        return f"nothing says how {' and '.join(part.title for part in vehicle.actuators)} would share a torque"
    if vehicle.lead.tracks and not vehicle.turns_about_any_axis:
        return f"the {vehicle.lead.title} give no torque about one axis"
    return obstacle_to_following(scenario)


def obstacle_to_following(scenario: Description) -> str | None:
    """Why the torque that an attitude profile needs cannot be told."""
    lead = scenario.vehicle.lead
    return None if lead.tracks else f"it needs [wheels] or [torquers], and this vehicle has {lead.title}"


def check_uploads(scenario: Description) -> None:
    controller, vehicle = scenario.controller, scenario.vehicle
    if controller and scenario.momentum_store:
        if controller.rate_feed_forward:
            raise ScenarioError(
                "a station is sent attitudes alone. Remove this key.", "controller", "rate_feed_forward"
            )
    elif controller and (obstacle := obstacle_to_tracking(scenario)):
        raise ScenarioError(f"waypoints cannot be flown: {obstacle}. Remove this table.", "controller")
    obstacle_to_profile = obstacle_to_tracking if scenario.profile.degree else obstacle_to_following
    if scenario.profile.model_fields_set and (obstacle := obstacle_to_profile(scenario)):
        raise ScenarioError(f"a profile cannot be followed: {obstacle}. Remove this table.", "profile")
    if not scenario.profile.degree:
        return
    for place, given in (
        (("controller",), controller),
        (("maneuver", "max_rows"), scenario.maneuver.max_rows),
        (("maneuver", "command_period_s"), scenario.maneuver.command_period_s),
    ):
        if given:
            raise ScenarioError("this is for an upload of rows, and [profile] asks for polynomials. Keep one.", *place)
    if len(vehicle.lead.response().a):
        cause = "polynomials make the torque jump at their joins, which no filter passes. Remove it, or [profile]."
        raise ScenarioError(cause, "wheels", "filter")
