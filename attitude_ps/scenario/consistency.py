"""Checks that span a scenario's tables."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from attitude_ps.arrays import Array
from attitude_ps.errors import did_you_mean
from attitude_ps.rotations import unit
from attitude_ps.scenario.conservation import aimed_states, free_rate_axes, held_nms
from attitude_ps.scenario.description import Description
from attitude_ps.scenario.model import Model
from attitude_ps.scenario.real_vehicles import check_real_vehicle
from attitude_ps.scenario.uploads import check_uploads
from attitude_ps.schema import ScenarioError
from attitude_ps.spacecraft.limits import Limit

ACTUATOR_KEYS = {"wheel_speed_rpm": "[wheels]", "gimbal_deg": "[cmgs]", "momentum_nms": "a [momentum_store]"}


def check_tables(scenario: Description) -> None:
    """Those checks that need neither the sky nor the equations."""
    names = [*scenario.vehicle.columns, *(channel.name for channel in scenario.vehicle.channels)]
    for name in (name for name in names if names.count(name) > 1):
        raise ScenarioError(f"two columns would be named {name}. Give the channel another name.", "custom_actuator")
    if scenario.custom_actuator:
        scenario.custom_actuator.check(scenario)
    _check_station(scenario)
    _check_end_keys(scenario)
    _check_loop(scenario)
    check_real_vehicle(scenario)


def check_consistency(scenario: Description) -> None:
    check_uploads(scenario)
    model = Model(scenario)
    _check_objective(model)
    _check_margins(model)
    vehicle, first, last = model.vehicle, scenario.start_states, scenario.end_states
    settled = vehicle.isolated and scenario.end.whole and not scenario.end.track
    for part, span in zip(vehicle.parts, vehicle.state_spans, strict=True):
        part.check_ends(first[span], last[span], lambda: held_nms(scenario)[2] if settled else None)
    for table, states in _known_ends(model):
        if table == "end" or not scenario.maneuver.recover:
            _check_within_limits(model, table, states)
    aimed_states(scenario), free_rate_axes(scenario)


def _check_station(scenario: Description) -> None:
    if scenario.momentum_store is None:
        if scenario.thrusters:
            raise ScenarioError("thrusters are the baseline of a [momentum_store] alone. Remove it.", "thrusters")
        return
    for table, keys in (("orbit", "rate_rad_s"), ("controller", "kp_per_s2 and kd_per_s")):
        if getattr(scenario, table) is None:
            raise ScenarioError(f"a [momentum_store] needs this table. Add it, with {keys}.", table)
    if scenario.maneuver.command_period_s is None:
        raise ScenarioError("attitude commands are sent at a fixed period. Add it.", "maneuver", "command_period_s")
    if "gravity_gradient" in scenario.environment.model_fields_set:
        raise ScenarioError("a station always feels it. Remove this key.", "environment", "gravity_gradient")


def _check_loop(scenario: Description) -> None:
    loop, laws = scenario.closed_loop, scenario.vehicle.lead.laws
    for key in ("law", "bandwidth_rad_s", "kp_per_s2", "kd_per_s", "ki_per_s3"):
        if scenario.controller and getattr(loop, key) is not None:
            raise ScenarioError("this vehicle flies through its own [controller]. Remove this key.", "closed_loop", key)
    if loop.law == "momentum" and loop.law not in laws:
        raise ScenarioError('this law is for [wheels]. Use "quaternion".', "closed_loop", "law")
    if (loop.steering or loop.law == "steering") and "steering" not in laws:
        raise ScenarioError("this is for [cmgs]. Remove it.", "closed_loop", "steering" if loop.steering else "law")
    if sum(mode.inertia_percent for mode in scenario.flexible_mode) > 90:
        raise ScenarioError("the modes take over 90% of the inertia. Leave the hub a tenth or more.", "flexible_mode")


def _check_end_keys(scenario: Description) -> None:
    known = [key for part in scenario.vehicle.actuators for key in part.end_keys]
    if scenario.start.free:
        raise ScenarioError("only the end may be free. Give the start's attitude.", "start", "attitude")
    if scenario.start.points_only:
        raise ScenarioError("only the end may leave the roll free. Give the start's attitude.", "start", "boresight")
    if scenario.end.filter_state_nm is not None:
        raise ScenarioError("the filters are always at rest at the end. Remove this key.", "end", "filter_state_nm")
    if scenario.start.filter_state_nm is not None and not (scenario.wheels and scenario.wheels.filter):
        raise ScenarioError("this key describes a [wheels.filter]. Remove it.", "start", "filter_state_nm")
    for table in ("start", "end"):
        for key, owner in ACTUATOR_KEYS.items():
            if getattr(getattr(scenario, table), key) is not None and key not in known:
                instead = "".join(f", or give {own}" for own in known)
                raise ScenarioError(f"this key describes {owner}. Remove it{instead}.", table, key)


def _check_objective(model: Model) -> None:
    maneuver, vehicle = model.scenario.maneuver, model.vehicle
    if maneuver.objective == "peak_momentum" and vehicle.lead.peak_key is None:
        raise ScenarioError('it needs [wheels] or a [momentum_store]. Use "time" or "energy".', "maneuver", "objective")
    if maneuver.objective == "energy" and vehicle.commands_attitude and not vehicle.lead.tracks:
        raise ScenarioError('a station has no measure of energy. Use "peak_momentum".', "maneuver", "objective")
    if maneuver.objective == "energy" and maneuver.energy_measure == "effort" and len(vehicle.actuators) > 1:
        cause = "the commands of several actuators have no common unit of effort."
        raise ScenarioError(f'{cause} Use energy_measure = "power", or another objective.', "maneuver", "objective")
    if maneuver.objective == "propellant" and not model.scenario.jet:
        raise ScenarioError('it needs [[jet]] tables. Use "time" or "energy".', "maneuver", "objective")
    if maneuver.energy_measure == "power" and model.equations.power_w() is None:
        raise ScenarioError('power is modelled for [wheels] alone. Use "effort".', "maneuver", "energy_measure")


def _check_margins(model: Model) -> None:
    scenario = model.scenario
    keys = [limit.key for limit in model.limits + model.jerk_limits] + [
        group.slope_key for group, _ in model.vehicle.sloped_groups
    ]
    known = ["all", *map(scenario.margin_name, keys)]
    for name, percent in scenario.margin_percent.items():
        if name not in known:
            raise ScenarioError(f"the scenario has no such limit. {did_you_mean(name, known)}", "margin_percent", name)
        if not 0 <= percent < 100:
            raise ScenarioError("a margin is a percentage from 0 to below 100. Change it.", "margin_percent", name)


def _possible_ends(scenario: Description) -> Array:
    """The state at the end, with NaN for what is free. Where the roll is free, one row for each of many rolls."""
    end = scenario.end
    attitudes = end.attitude(scenario.start.attitude())
    if end.boresight is not None:
        attitudes = attitudes * attitudes.from_rotvec(np.outer(np.linspace(0, 2 * np.pi, 3600), unit(end.boresight)))
    quaternions = np.atleast_2d(attitudes.as_quat()) * (np.nan if end.free else 1)
    rest = np.r_[end.rate_rad_s, scenario.end_states]
    return np.c_[quaternions, np.tile(rest, (len(quaternions), 1))]


def _shares_at(model: Model, table: str, states: Array) -> Iterator[tuple[Limit, Array]]:
    """The use of each limit that these states settle, whatever the commands."""
    free = np.concatenate([[table == "end"], np.isnan(states[0]), np.ones(model.inputs[2].numel(), bool)])
    instants = np.zeros(len(states)), np.nan_to_num(states), np.zeros((len(states), len(model.vehicle.columns)))
    for limit in model.limits:
        if not model.probe(limit).reads[free].any():
            yield limit, model.shares(limit, *instants)


def _check_within_limits(model: Model, table: str, states: Array) -> None:
    """At least one of the states must be within every limit."""
    possible, scenario = np.ones(len(states), bool), model.scenario
    for limit, shares in _shares_at(model, table, states):
        allowed, least = scenario.allowed_share(limit.key), shares[possible].min()
        possible &= shares <= allowed * (1 + scenario.slack(table))
        if not possible.any():
            raise ScenarioError(_beyond(table, limit, least, allowed), table)


def limits_reached_at_the_ends(scenario: Description) -> dict[str, float]:
    """By name, with the share by which the start exceeds each, if it does."""
    model, reached = Model(scenario), dict[str, float]()
    for table, states in _known_ends(model):
        for limit, shares in _shares_at(model, table, states):
            if (excess := shares.min() / scenario.allowed_share(limit.key) - 1) > -1e-5:
                reached.setdefault(limit.name, max(excess, 0.0))
    return reached


def _known_ends(model: Model) -> Iterator[tuple[str, Array]]:
    scenario = model.scenario
    yield "start", model.start[None]
    if not scenario.end.track or (scenario.maneuver.duration_s and not scenario.end.points_only):
        yield "end", _possible_ends(scenario)


def _beyond(table: str, limit: Limit, share: float, allowed: float) -> str:
    margin = f", with its margin of {100 * (1 - allowed):g}%" if allowed < 1 else ""
    recover = "; or set maneuver.recover = true to plan a way back" * (table == "start")
    if limit.floor:
        found = f"{limit.figure / share:.4g} {limit.unit}".strip()
        state = "inside the" if limit.key.startswith("keep_out") else "below the limit on the"
        return (
            f"the {table} is {state} {limit.name}: {found} where {limit.key} asks for {limit.figure:g}{margin}. "
            f"Change the {table}, or lower or remove that limit{recover}."
        )
    state = "outside the" if limit.key.startswith("keep_in") else "beyond the limit on the"
    return (
        f"the {table} is {state} {limit.name}, at {share:.1%} of {limit.key}{margin}. "
        f"Change the {table} or raise that limit{recover}."
    )
