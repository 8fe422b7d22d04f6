"""Judges a flight against the scenario's limits and end conditions."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, cast

import casadi as ca
import numpy as np

from attitude_ps.arrays import Array, frame, subdivided
from attitude_ps.attitudes import HasTrajectory
from attitude_ps.checkout import band
from attitude_ps.checkout.commands import CommandTable
from attitude_ps.checkout.flight import MAX_STEPS, Flight, Integrator
from attitude_ps.checkout.jerk import jerk_peaks
from attitude_ps.checkout.omissions import omissions
from attitude_ps.checkout.peaks import peaks
from attitude_ps.checkout.pulses import pulse_faults
from attitude_ps.checkout.sampling import enough_times
from attitude_ps.display import Displayed
from attitude_ps.errors import InputError
from attitude_ps.rotations import DEG
from attitude_ps.scenario.arrival import end_conditions
from attitude_ps.scenario.model import Model
from attitude_ps.scenario.moving_sky import require_in_orbit
from attitude_ps.scenario.scenario import Scenario
from attitude_ps.schema import ScenarioError
from attitude_ps.spacecraft.flexible_mode import VIBRATION
from attitude_ps.spacecraft.limits import Limit
from attitude_ps.spacecraft.vehicle import Vehicle

if TYPE_CHECKING:
    import pandas as pd

TRAJECTORY_ROWS = 1000
SKY_STEP_RAD = 0.25 * DEG  # the most that a cone may move between samples


@dataclass(frozen=True)
class LimitUse:
    """The worst instant for one limit. A share of 1 is the limit itself; `allowed_share` is less by any margin."""

    name: str
    key: str
    limit: float
    unit: str
    peak_share: float
    time_s: float
    allowed_share: float
    ok: bool
    is_least: bool = False  # the limit is a least value, so its share is the limit over what was flown
    row: int | None = None  # from 1, where the peak is in a row that lasts no time, as the last one does
    recovered_s: float | None = None  # when a start beyond the limit came within it; the peak is of what follows
    judged: bool = True  # otherwise `ok` says only that the input does not prove an excess

    def __str__(self) -> str:
        if self.recovered_s and self.time_s < self.recovered_s:
            growth = self.peak_share / self.allowed_share - 1
            return f"{self.name}, already beyond {self.key}, gets worse by {growth:.3%} at {self.time_s:.6g} s"
        if self.is_least:
            use = f"falls to {1 / self.peak_share:.3%} of {self.key}"
            margin = f"asks for {1 / self.allowed_share:.1%}"
        else:
            use, margin = f"reaches {self.peak_share:.3%} of {self.key}", f"allows {self.allowed_share:.1%}"
        when = f"at {self.time_s:.6g} s" + f", in row {self.row} of the table" * bool(self.row)
        return f"{self.name} {use} {when}" + f", where the margin {margin}" * (self.allowed_share < 1)


@dataclass(frozen=True)
class EndError:
    name: str
    error: float
    tolerance: float
    unit: str
    judged: bool = True

    @property
    def ok(self) -> bool:
        return self.error <= self.tolerance

    @property
    def _of_a_mode(self) -> bool:
        return self.name.startswith(VIBRATION)


@dataclass(frozen=True, eq=False)
class Checkout(Displayed, HasTrajectory):
    """What happened when a command table was flown."""

    limits: list[LimitUse]
    ends: list[EndError]
    table_faults: list[str]
    flight: Flight = field(repr=False)
    unjudged: tuple[str, ...] = ()  # what the input is too poor to tell, and why

    @cached_property
    def scenario(self) -> Scenario:
        return cast(Scenario, self.flight.model.scenario).arriving(self.duration_s)

    @property
    def stated_scenario(self) -> Scenario:
        """With anything that the check had to leave out."""
        return self.scenario

    @property
    def duration_s(self) -> float:
        return self.flight.table.duration_s

    @property
    def how_flown(self) -> str:
        return f"in {len(self.flight.table.times_s)} rows of commands"

    @property
    def miss_arcsec(self) -> float:
        return self.ends[0].error

    @property
    def failures(self) -> list[str]:
        limits = [str(use) for use in self.limits if not use.ok]
        ends = [
            f"{end.name} is off by {f'{end.error:.3g} {end.unit}'.strip()}, where {end.tolerance:.3g} is allowed"
            for end in self.ends
            if not end.ok
        ]
        return self.table_faults + limits + ends

    @property
    def verified(self) -> bool:
        return not (self.failures or self.unjudged)

    @property
    def verdict(self) -> str:
        """One that has passed in part is not verified: nothing failed, but something could not be judged."""
        return "failed" if self.failures else "passed in part" if self.unjudged else "verified"

    @cached_property
    def notices(self) -> list[str]:
        """What was adjusted on reading, and what the scenario names but the verdict leaves out."""
        recoveries = [
            f"The start is beyond the limit on the {use.name}. It is back within it at {use.recovered_s:.4g} s"
            + ", and never gets worse on the way." * use.ok
            for use in self.limits
            if use.recovered_s
        ]
        return self.scenario.notices + recoveries + omissions(self.flight)

    @cached_property
    def commands(self) -> pd.DataFrame:
        return self.flight.table.frame()

    @cached_property
    def trajectory(self) -> pd.DataFrame:
        """The prediction, at every row of the table and evenly in between."""
        return frame(self._prediction)

    @cached_property
    def _prediction(self) -> dict[str, Array]:
        rows = np.unique(self.flight.table.times_s)
        even = np.linspace(0, self.duration_s, TRAJECTORY_ROWS + 1)
        after = np.searchsorted(rows, even).clip(1, len(rows) - 1)
        apart = np.minimum(np.abs(even - rows[after - 1]), np.abs(rows[after] - even)) > even[1] / 4
        times_s = np.union1d(rows, even[apart])
        return self._columns_at(enough_times(lambda some_s: self.flight.at(some_s)[0], times_s, self.ends[0].tolerance))

    def at(self, times_s: Array) -> pd.DataFrame:
        """The columns of the trajectory at any times within the maneuver."""
        return frame(self._columns_at(times_s))

    def _columns_at(self, times_s: Array) -> dict[str, Array]:
        times_s = np.atleast_1d(np.asarray(times_s, float))
        model, (states, commands) = self.flight.model, self.flight.at(times_s)
        shown = np.c_[times_s, states[:, :4], states[:, 4:7] / DEG, states[:, 7:]]
        columns = dict(zip(["time_s", *model.columns], shown.T, strict=True))
        if outputs := model.equations.outputs():
            values = model.evaluate(ca.vertcat(*outputs.values()), times_s, states, commands)
            columns |= dict(zip(outputs, values.T, strict=True))
        integrals, skipped = self.flight.table.integrals(times_s), model.vehicle.commands_attitude
        for part, (_, span) in zip(model.vehicle.actuators[skipped:], model.vehicle.bounded_groups, strict=True):
            columns |= part.command_outputs(integrals[:, span])
        return columns


class Checker:
    """Flies and judges any number of tables for one scenario, on its own vehicle unless another is given."""

    def __init__(self, scenario: Scenario, vehicle: Vehicle | None = None) -> None:
        self.scenario, self.model = scenario, Model(scenario, vehicle)
        if np.isnan(self.model.start).any():
            cause = "a table cannot be flown from a free state. Use the planned_scenario.toml that came with it."
            raise ScenarioError(cause, "start")
        self.integrator = Integrator(self.model)

    def compile(self) -> None:
        """Have the machine code ready, where there is a compiler. Otherwise it comes when it has been missed."""
        self.integrator.step.compile()

    def __call__(self, table: CommandTable) -> Checkout:
        return self.judge(self.integrator.fly(table))

    def judge(self, flight: Flight, across_band: bool = True) -> Checkout:
        flight, table = _in_step_with_the_sky(flight), flight.table
        conditions = end_conditions(self.scenario, self.model.equations, table.duration_s, aiming=False)
        limits = [
            replace(
                self._use(*_named(limit), peak.share, peak.time_s),
                is_least=limit.floor,
                row=peak.row,
                recovered_s=peak.recovered_s,
            )
            for limit, peak in zip(self.model.limits, peaks(flight), strict=True)
        ]
        limits += self._slope_use(table) + [self._use(*_named(limit), *peak) for limit, *peak in jerk_peaks(flight)]
        states = flight.states
        errors = ca.vertcat(*(condition.error for condition in conditions))
        values = self.model.evaluate(errors, table.times_s[-1:], states[-1:], table.values[-1:])[0]
        peak_rate_deg_s = max(np.linalg.norm(states[:, 4:7].T.copy(), axis=0).max(), 1e-12) / DEG
        ends = [
            EndError(c.name, float(error), c.tolerance * (peak_rate_deg_s if c.name == "end rate" else 1), c.unit)
            for c, error in zip(conditions, values, strict=True)
        ]
        if across_band and band.phase_spread_rad(self.model.vehicle, table.duration_s):
            rocking = [k for k, end in enumerate(ends) if end._of_a_mode]
            for k, worst in zip(rocking, band.worst_arcsec(flight), strict=True):
                ends[k] = replace(ends[k], error=max(ends[k].error, float(worst)))
        return Checkout(limits, ends, self._table_faults(table) + pulse_faults(self.model.vehicle, table), flight)

    def _use(self, name: str, key: str, figure: float, unit: str, share: float, time_s: float) -> LimitUse:
        allowed = self.scenario.allowed_share(key)
        ok = share <= allowed * (1 + self.scenario.tolerances.limit_percent / 100)
        return LimitUse(name, key, figure, unit, float(share), float(time_s), allowed, bool(ok))

    def _slope_use(self, table: CommandTable) -> list[LimitUse]:
        uses = []
        for group, span in self.model.vehicle.sloped_groups:
            shares = np.abs(table.slopes()[:, span] / group.steepest).max(axis=1)
            time_s, figure = table.times_s[min(shares.argmax(), len(table.times_s) - 1)], np.min(group.steepest)
            uses.append(self._use(group.slope_name, group.slope_key, figure, group.slope_unit, shares.max(), time_s))
        return uses

    def _table_faults(self, table: CommandTable) -> list[str]:
        maneuver, faults = self.scenario.maneuver, []
        if period := maneuver.command_period_s:
            uneven = np.flatnonzero(np.abs(np.diff(table.times_s) / period - 1) > 1e-6)
            faults += [f"the row after {table.times_s[i]:g} s is not one command period later" for i in uneven[:1]]
        if maneuver.duration_s and abs(table.duration_s / maneuver.duration_s - 1) > 1e-6:
            faults.append(f"the table lasts {table.duration_s:g} s, not the {maneuver.duration_s:g} s of the scenario")
        if maneuver.max_rows and len(table.times_s) > maneuver.max_rows:
            faults.append(f"the table has {len(table.times_s)} rows, where maneuver.max_rows is {maneuver.max_rows}")
        for column, size, values in zip(table.columns, self.model.vehicle.command_sizes, table.values.T, strict=True):
            if not size and values.any():
                faults.append(f"{column} drives a failed unit at {table.times_s[np.flatnonzero(values)[0]]:g} s")
        if site := self.scenario.end.site:
            below_deg = -self.scenario.sky.elevation_deg(site, table.times_s[-1:])[0]
            faults += [f"the end is {below_deg:.3g}° below the ground point's horizon"] * int(below_deg > 0)
        return faults


def _named(limit: Limit) -> tuple[str, str, float, str]:
    return limit.name, limit.key, limit.figure, limit.unit


def gate(scenario: Scenario, table: CommandTable) -> Checkout:
    """The verdict on a table from the scenario as it would be written and read again, with nothing kept from before."""
    written = scenario.changed({})
    return Checker(written)(CommandTable.of(written, table.times_s, table.values))


def _in_step_with_the_sky(flight: Flight) -> Flight:
    """The same flight in steps so short that no moving cone can pass unseen, however still the vehicle is."""
    scenario = flight.model.scenario
    require_in_orbit(scenario, flight.table.duration_s)
    if not (scenario.moving_cones and len(flight.rows)):
        return flight
    longest_s = SKY_STEP_RAD / scenario.sky.fastest_rad_s
    counts = np.ceil(flight.steps_s / longest_s)
    if counts.sum() > MAX_STEPS:
        days = MAX_STEPS * longest_s / 86_400 / 2
        raise InputError(
            f"The table is too long to check against the moving sky. Cut it into parts of {days:.0f} days."
        )
    if counts.max() == 1:
        return flight
    steps, numbers = subdivided(counts.astype(int))
    shares = numbers / counts[steps]
    states, widths = np.r_[flight.inside(steps, shares)[1], flight.states[-1:]], flight.widths[steps]
    parts = flight.parts[steps] + shares * widths
    return replace(flight, rows=flight.rows[steps], parts=parts, widths=widths / counts[steps], states=states)
