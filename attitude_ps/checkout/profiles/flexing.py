"""Flexible modes, driven by a hub that keeps to a profile."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

import numpy as np

from attitude_ps.arrays import Array
from attitude_ps.checkout.profiles.samples import TOLD, Doubts
from attitude_ps.rotations import ARCSEC, unit
from attitude_ps.spacecraft.flexible_mode import Mode
from attitude_ps.spacecraft.vehicle import Vehicle


def _coupling(mode: Mode, inertia: Array) -> Array:
    """Takes the hub's acceleration to the mode's."""
    axis = unit(mode.figures.axis)
    return mode.figures.inertia_percent / 100 * inertia @ axis / (axis @ inertia @ axis)


def driven(mode: Mode, inertia: Array, times_s: Array, rates: Array, accelerations: Array) -> Array:
    """Its states, from rest. Each step is exact for a hub whose acceleration is linear, however fast the mode is."""
    damping = min(mode.figures.damping, 1 - 1e-9)  # so that the two poles differ
    pole = mode.figures.natural_frequency_rad_s * complex(-damping, math.sqrt(1 - damping**2))
    steps_s, coupling = np.diff(times_s), _coupling(mode, inertia) / ARCSEC
    phases = pole * np.maximum(steps_s, 1e-12 / abs(pole))
    level = np.expm1(phases) / phases
    ramp = steps_s * ((level - 1) / phases - level / 2)
    kicks = level * (np.diff(rates, axis=0) @ coupling) + ramp * (np.diff(accelerations, axis=0) @ coupling)
    steps = zip(np.exp(phases).tolist(), kicks.tolist(), strict=True)
    phasors = np.array(list(itertools.accumulate(steps, lambda z, step: step[0] * z - step[1], initial=0j)))
    angles = phasors.imag / pole.imag
    return np.c_[angles, phasors.real + pole.real * angles]


def with_modes(doubts: Doubts, vehicle: Vehicle, duration_s: float) -> Doubts:
    """What the samples leave open of the hub's motion may pump each mode throughout, and that pulls on the hub."""
    sway_rad = torque_share = 0.0
    for mode, _ in vehicle.modes:
        frequency, coupling = mode.figures.natural_frequency_rad_s, np.linalg.norm(_coupling(mode, vehicle.hub.inertia))
        pumping = min(frequency * duration_s, 1 / max(mode.figures.damping, 1e-12))
        sway_rad += (own_rad := float(coupling) * doubts.between_rad * (1 + 2 / math.pi * pumping))
        lever = vehicle.hub.inertia @ unit(mode.figures.axis)
        torque_share += frequency**2 * own_rad * float(np.linalg.norm(lever)) / vehicle.reach(unit(lever)).torque_nm
    cause = doubts.cause or "too sparse for the flexible modes" * bool(torque_share > TOLD)
    return replace(doubts, sway_rad=sway_rad, torque_share=doubts.torque_share + torque_share, cause=cause)
