"""Quiets modes that are too fast to plan through: the commands are a sum of delayed copies of the rigid plan's."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import casadi as ca
import numpy as np

from attitude_ps.arrays import Array
from attitude_ps.checkout import band
from attitude_ps.checkout.commands import CommandTable
from attitude_ps.errors import PlanningError
from attitude_ps.rotations import ARCSEC, unit
from attitude_ps.scenario.model import symbols
from attitude_ps.spacecraft.vehicle import Equations, Vehicle

MOST_CYCLES, MOST_SPREAD_RAD = 8.0, 3.0  # in a slew, up to which the modes are planned through
EXCITATION = 12.0  # static deflections, more than the switches of a slew can leave
DOUBT = 0.003  # of a frequency, which stored momentum shifts a little
STEPS_PER_CYCLE, MOST_STEPS = 24, 600


@dataclass(frozen=True)
class Shaper:
    delays_s: Array
    weights: Array

    @property
    def length_s(self) -> float:
        return float(self.delays_s[-1])

    @property
    def notice(self) -> str:
        if not self.length_s:
            return "The modes stay within their bounds whatever the commands, so the slew was planned as a rigid one."
        return (
            f"The modes are too fast to plan through, so the rigid plan is input-shaped, by {len(self.weights)} "
            f"impulses. That takes {self.length_s:.3g} s, of which a plan through them might save a part."
        )

    def applied(self, table: CommandTable, ramped: bool) -> CommandTable:
        """Commands that may not jump are taken to stay as they began and ended. Others are zero outside the table."""
        if table.between == "hold":
            period_s = table.times_s[1]
            values = np.zeros((len(table.values) + round(self.length_s / period_s), len(table.columns)))
            for delay, weight in zip(np.rint(self.delays_s / period_s).astype(int), self.weights, strict=True):
                values[delay : delay + len(table.values)] += weight * table.values
            return replace(table, times_s=period_s * np.arange(len(values)), values=values)
        knots_s = np.unique(np.add.outer(self.delays_s, table.times_s))
        knots_s = knots_s[np.diff(knots_s, append=np.inf) > 1e-12 * knots_s[-1]]
        knots_s[0], sides = 0.0, np.zeros((len(knots_s) - 1, 2, len(table.columns)))
        for delay_s, weight in zip(self.delays_s, self.weights, strict=True):
            middles_s = (knots_s[1:] + knots_s[:-1]) / 2 - delay_s
            rows, during = table.locate(middles_s)[0], (middles_s > 0) & (middles_s < table.duration_s)
            lengths_s = np.maximum(np.diff(table.times_s, append=np.inf)[rows], 1e-300)
            for side, times_s in enumerate((knots_s[:-1], knots_s[1:])):
                parts = np.clip((times_s - delay_s - table.times_s[rows]) / lengths_s, 0, 1)
                sides[:, side] += weight * table.within(rows, parts) * (during | ramped)[:, None]
        if ramped:
            return replace(table, times_s=knots_s, values=np.r_[sides[:, 0], sides[-1:, 1]])
        return replace(table, times_s=np.repeat(knots_s, 2)[1:-1], values=sides.reshape(-1, len(table.columns)))


def shaper_for(vehicle: Vehicle, duration_s: float, period_s: float | None) -> Shaper | None:
    """None where the planner does better to follow the modes themselves, or must."""
    cycles = duration_s * max((mode.free_rad_s for mode, _ in vehicle.modes), default=0.0) / math.tau
    spread = band.phase_spread_rad(vehicle, duration_s)
    if cycles <= MOST_CYCLES and spread <= MOST_SPREAD_RAD:
        return None
    summable = not (vehicle.commands_attitude or vehicle.min_pulses_s.any())
    if found := summable and shortest_shaper(vehicle, period_s):
        return found
    if cycles > 20 * MOST_CYCLES or spread > 4 * MOST_SPREAD_RAD:
        raise PlanningError(
            f"A flexible mode makes {cycles:.0f} cycles in this slew, too many to plan through, and these commands "
            "cannot be shaped for it. Remove its max_residual_arcsec; a notice then gives the vibration that is left."
        )
    return None


@lru_cache(maxsize=8)
def shortest_shaper(vehicle: Vehicle, period_s: float | None) -> Shaper | None:
    """Positive weights keep every command within its bounds. They are found by a linear program for each length."""
    from scipy.optimize import linprog  # slow to import

    roots, allowed = _roots_per_s(vehicle), _allowed_share(vehicle)
    step_s = period_s or math.tau / roots.imag.max() / STEPS_PER_CYCLE
    turns = np.exp(1j * np.pi * np.arange(8) / 4)[:, None, None]

    def weights(steps: int) -> Array | None:
        left = (turns * np.exp(np.outer(roots, step_s * np.arange(steps, -1, -1)))).real.reshape(-1, steps + 1)
        bounds = np.full(len(left), allowed * math.cos(np.pi / 8))
        return linprog(np.zeros(steps + 1), left, bounds, np.ones((1, steps + 1)), [1.0], method="highs-ds").x

    low, high = -1, 0
    while (found := weights(high)) is None:
        if high >= MOST_STEPS:
            return None
        low, high = high, min(2 * high + STEPS_PER_CYCLE // 2, MOST_STEPS)
    while high - low > 1:
        middle = (low + high) // 2
        low, high, found = (middle, high, found) if (shorter := weights(middle)) is None else (low, middle, shorter)
    used = np.flatnonzero(found > 1e-12)
    return Shaper(step_s * (used - used[0]), found[used] / found[used].sum())


def _roots_per_s(vehicle: Vehicle) -> Array:
    """Of the modes as they swing together on the free hub, at many places in their bands."""
    own, roots = [7 + k for _, span in vehicle.modes for k in range(span.start, span.stop)], []
    for share in (-1.0, 1.0):
        inputs, motion = symbols(detuned := vehicle.detuned(share))
        slopes = ca.Function("slopes", inputs, [ca.jacobian(Equations(detuned, motion).rates, inputs[1])[own, own]])
        found = np.linalg.eigvals(slopes(0, 0, 0).full())
        roots.append(found[np.argsort(found.imag)][len(vehicle.modes) :] * (1 + share * DOUBT))
    return np.linspace(roots[0], roots[1], 25 if band.phase_spread_rad(vehicle, 1.0) else 3).ravel()


def _allowed_share(vehicle: Vehicle) -> float:
    """Of its vibration, that the most exacting mode can bear."""
    shares = []
    for mode, _ in vehicle.modes:
        figures, lever = mode.figures, vehicle.hub.inertia @ unit(mode.figures.axis)
        acceleration = vehicle.reach(unit(lever)).torque_nm / np.linalg.norm(lever)
        static_rad = (
            figures.inertia_percent / 100 * acceleration / mode.detuned(-1).figures.natural_frequency_rad_s ** 2
        )
        shares.append((figures.max_residual_arcsec or math.inf) * ARCSEC / (EXCITATION * static_rad))
    return min(shares)
