"""A station's baseline: the turn about its eigenaxis, the momentum that it takes, and the propellant in its place."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import scipy  # its integrate is slow to load, and loads on first use
from scipy.spatial.transform import Rotation

from attitude_ps.arrays import Array, frame
from attitude_ps.maneuvers.baselines.simulated import Baseline
from attitude_ps.maneuvers.guesses import short_turn
from attitude_ps.rotations import DEG
from attitude_ps.scenario.model import BODY_COLUMNS, Model
from attitude_ps.scenario.scenario import Scenario
from attitude_ps.spacecraft.actuators.momentum_store import MomentumStore
from attitude_ps.spacecraft.equilibria import NORMAL

RAMP_SHARE = 0.1  # of the time, at each end
ROWS = 2001
LEAST_TURN_RAD = 1e-6


def station_baselines(scenario: Scenario, store: MomentumStore, duration_s: float) -> list[Baseline]:
    """The turn in the plan's time, tracked exactly by CMGs of unlimited capacity."""
    assert scenario.orbit is not None
    turn, times = short_turn(scenario), np.linspace(0, duration_s, ROWS)
    done, speed, speeding = _profile(times / duration_s)
    attitudes = scenario.start.attitude() * Rotation.from_rotvec(np.outer(done, turn))
    relative = np.outer(speed, turn) / duration_s
    rates = relative + attitudes.apply(NORMAL, inverse=True) * scenario.orbit.rate_rad_s
    drifting = _free_accelerations(scenario, times, np.c_[attitudes.as_quat(), relative])
    control = (drifting - np.outer(speeding, turn) / duration_s**2) @ scenario.spacecraft.inertia
    inertial = Rotation.from_rotvec(np.outer(times, NORMAL * scenario.orbit.rate_rad_s)) * attitudes
    gathered = scipy.integrate.cumulative_trapezoid(inertial.apply(control), times, axis=0, initial=0)
    stored = inertial.apply(inertial[0].apply(scenario.start_states[:3]) + gathered, inverse=True)
    held, storing = (np.linalg.norm(part, axis=1) for part in (stored, control - np.cross(rates, stored)))
    columns = ["time_s", *BODY_COLUMNS, *(c.name for c in store.states()), "momentum_nms", "momentum_rate_nm"]
    trajectory = frame(np.c_[times, attitudes.as_quat(), relative / DEG, stored, held, storing], columns=columns)

    turning = float(np.linalg.norm(turn)) > LEAST_TURN_RAD
    # Thrusters fly a turn alone, with the CMGs idle. In a hold the CMGs keep the attitude.
    left = stored[0] if turning else stored[-1]
    impulses = np.nan_to_num(np.abs(scenario.end_states[:3] - left))
    impulses += np.trapezoid(np.abs(control), times, axis=0) if turning else 0.0
    figures = {
        "duration_s": duration_s,
        "angle_deg": float(np.linalg.norm(turn)) / DEG,
        "peak_momentum_percent": float(100 * held.max() / store.max_momentum_nms),
        "peak_torque_percent": float(100 * storing.max() / store.max_torque_nm),
        "saturates_at_s": _first_above(times, held, store.max_momentum_nms),
        "angular_impulse_nms": float(impulses.sum()),
        "propellant_kg": scenario.thrusters and scenario.thrusters.propellant_kg(impulses),
    }
    return [Baseline("eigenaxis turn" if turning else "attitude hold", _remark(figures, turning), figures, trajectory)]


def _profile(shares: Array) -> tuple[Array, Array, Array]:
    """The share of the turn that is done, and its two derivatives. The rate rises and falls as half a cosine."""
    from_end, top = np.minimum(shares, 1 - shares), 1 / (1 - RAMP_SHARE)
    phase = np.pi * np.minimum(from_end / RAMP_SHARE, 1)
    covered = top * (from_end - RAMP_SHARE * (phase + np.sin(phase)) / (2 * np.pi))
    speeding = top * np.pi / (2 * RAMP_SHARE) * np.sin(phase) * np.sign(0.5 - shares)
    return np.where(shares < 0.5, covered, 1 - covered), top * (1 - np.cos(phase)) / 2, speeding


def _free_accelerations(scenario: Scenario, times_s: Array, body_states: Array) -> Array:
    """Relative to LVLH, with the controller off and the store empty."""
    model = Model(scenario, replace(scenario.vehicle, controller=None))
    idle = np.zeros((len(times_s), len(model.vehicle.columns)))
    return model.evaluate(model.equations.motion.acceleration_rad_s2, times_s, model.padded(body_states), idle)


def _first_above(times_s: Array, values: Array, limit: float) -> float | None:
    k = int(np.argmax(values > limit))
    if values[k] <= limit:
        return None
    return float(np.interp(limit, values[k - 1 : k + 1], times_s[k - 1 : k + 1])) if k else 0.0


def _remark(figures: dict[str, Any], turning: bool) -> str:
    peak = f"{figures['peak_momentum_percent']:.1f}% of their capacity"
    if figures["saturates_at_s"] is None:
        cmgs = f"takes the CMGs to {peak}"
    else:
        cmgs = f"saturates the CMGs after {figures['saturates_at_s']:.0f} s and would need {peak}"
    if figures["peak_torque_percent"] > 100:
        cmgs += f" and {figures['peak_torque_percent']:.1f}% of their torque"
    if figures["propellant_kg"] is None:
        cost = f"give {figures['angular_impulse_nms']:.0f} N·m·s (add [thrusters] for the propellant)"
    else:
        cost = f"burn {figures['propellant_kg']:.3g} kg of propellant"
    return f"It {cmgs}; thrusters would {cost} to {'fly it' if turning else 'reach the end momentum'}."
