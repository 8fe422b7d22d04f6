"""Corrects a table that misses its end by flying it alone: Newton steps on a few smooth changes to each command."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import casadi as ca
import numpy as np

from attitude_ps.arrays import Array
from attitude_ps.checkout.commands import CommandTable
from attitude_ps.checkout.verdict import Checker, Checkout
from attitude_ps.maneuvers.budget import Budget
from attitude_ps.scenario.arrival import end_conditions
from attitude_ps.scenario.scenario import Scenario

MAX_STEPS = 10
PROBE = 1e-6  # of the largest command
COMFORT = 0.1  # of each tolerance
STILL_RAD = 1e-6
WOBBLE = 1e-5  # of a command's bound
WOBBLE_ROWS = 24


def aimed(
    scenario: Scenario,
    table: CommandTable,
    budget: Budget,
    harmonics: Sequence[int],
    body_only: bool = False,
    sent: Callable[[CommandTable], CommandTable] = lambda table: table,
) -> Checkout:
    """The flight that comes nearest to the end, with these harmonics of the duration added to the commands.

    `sent` makes of them the table that is flown.
    """
    checker = Checker(scenario)
    model, flown, sizes = checker.model, checker(sent(table)), scenario.vehicle.command_sizes
    peak_rad_s = max(np.linalg.norm(flown.flight.states[:, 4:7], axis=1).max(), 1e-12)
    scales = {"arrival": peak_rad_s * table.duration_s, "end rate": peak_rad_s}
    conditions = [c for c in end_conditions(scenario, model.equations, flown.duration_s) if c.residual is not None]
    residuals = [c.residual / scales.get(c.name, c.size) for c in conditions]
    if body_only:
        residuals = [conditions[0].residual / scales["arrival"], model.motion.rate_rad_s / peak_rad_s]
    miss_of, most = model.function(ca.vertcat(*residuals)), np.abs(table.values / np.where(sizes, sizes, 1)).max()
    most = most or 1.0
    changes = [np.outer(_wave(table, k), most * row) for k in harmonics for row in np.diag(sizes) if row.any()]
    last = model.with_signals(flown.flight.table.times_s[-1:], flown.flight.table.values[-1:])[0]

    def miss(values: Array) -> Array:
        budget.check()
        state = checker.integrator.fly(sent(replace(table, values=values))).states[-1]
        return miss_of(flown.duration_s, state, last).full().ravel()

    values, off = table.values, miss(table.values)
    for _ in range(MAX_STEPS):
        if all(end.error <= COMFORT * end.tolerance for end in flown.ends):
            break
        slopes = np.transpose([miss(values + PROBE * change) - off for change in changes]) / PROBE
        step = np.tensordot(np.linalg.lstsq(slopes, -off, rcond=1e-7)[0], changes, 1)
        step /= max(1.0, 2 * np.abs(step / np.where(sizes, sizes, 1)).max() / most)
        tries = ((values + share * step, miss(values + share * step)) for share in (1.0, 0.5, 0.2))
        if (better := next((t for t in tries if np.linalg.norm(t[1]) < np.linalg.norm(off)), None)) is None:
            break
        values, off = better
        flown = checker(sent(replace(table, values=values)))
    return flown


def _wave(table: CommandTable, harmonic: int) -> Array:
    """Zero in the first and last rows."""
    wave = np.sin(np.pi * harmonic * table.times_s / table.duration_s)
    return np.where(table.times_s < table.duration_s, wave, 0.0)


def is_still(flown: Checkout) -> bool:
    """Whether the body's rate is no more than the solver's error throughout."""
    return bool(np.abs(flown.flight.states[:, 4:7]).max() * flown.duration_s < STILL_RAD)


def with_a_wobble(flown: Checkout, budget: Budget) -> Checkout:
    """The same maneuver, of a body that is all but still, with a slight motion that ends as it began.

    The end rate is judged as a share of the peak rate, so a body whose rate is all rounding error cannot pass.
    """
    table, sizes = flown.flight.table, flown.scenario.vehicle.command_sizes
    if table.between == "line":
        extra = np.setdiff1d(np.linspace(0, table.duration_s, WOBBLE_ROWS), table.times_s)
        order = np.argsort(times_s := np.r_[table.times_s, extra], kind="stable")
        table = replace(table, times_s=times_s[order], values=np.r_[table.values, table.at(extra)][order])
    first = np.where(np.arange(len(sizes)) == sizes.argmax(), sizes, 0.0)
    values = table.values * (1 - 2 * WOBBLE) + WOBBLE * np.outer(_wave(table, 3), first)
    return aimed(flown.scenario, replace(table, values=values), budget, (1, 2), body_only=True)
