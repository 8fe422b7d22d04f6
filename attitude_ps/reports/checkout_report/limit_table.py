"""Each limit with its peak, margin and time, in the limit's own unit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from attitude_ps.arrays import Array
from attitude_ps.checkout.verdict import LimitUse
from attitude_ps.reports.checkout_report.subject import Subject
from attitude_ps.spacecraft.limits import Limit


@dataclass(frozen=True)
class LimitRow:
    use: LimitUse
    where: str  # the axis or the unit that comes nearest
    figure: float  # the limit on that one
    floor: bool = False
    past_limb: bool = False  # an angle from the Earth's limb, which may be negative

    @property
    def worst(self) -> float:
        if self.past_limb and self.use.peak_share > 1:
            return self.figure * (2 - self.use.peak_share)
        return self.figure / self.use.peak_share if self.floor else self.figure * self.use.peak_share

    @property
    def margin_percent(self) -> float:
        """Of the limit's figure. It is negative past the limit."""
        return 100 * (self.worst / self.figure - 1 if self.floor else 1 - self.use.peak_share)


def limit_rows(subject: Subject) -> list[LimitRow]:
    """Those that fail first, then the tightest."""
    limits = subject.checkout.flight.vehicle.limits
    rows = [_row(subject, use, limit) for use, limit in zip(subject.checkout.limits, limits, strict=False)]
    rows += [_slope_row(subject, use) for use in subject.checkout.limits[len(limits) :]]
    return sorted(rows, key=lambda row: (row.use.ok, round(row.margin_percent, 2)))


def _row(subject: Subject, use: LimitUse, limit: Limit) -> LimitRow:
    count = limit.smooth.numel()
    if count == 1 or limit.summed or limit.floor:
        cones = enumerate(subject.scenario.keep_out, 1)
        limb = any(cone.body == "earth" and limit.key.startswith(f"keep_out.{number}.") for number, cone in cones)
        return LimitRow(use, "", use.limit, limit.floor, limb)
    times_s, states, commands = subject.instants
    near = np.abs(times_s - use.time_s) <= 2e-10 * subject.checkout.duration_s  # both sides of a jump
    shares = subject.checkout.flight.vehicle.evaluate(limit.smooth, times_s[near], states[near], commands[near])
    worst = int(np.abs(shares).max(axis=0).argmax())
    labels, figures = _elements(subject, limit, count)
    return LimitRow(use, labels[worst], float(figures[worst]))


def _elements(subject: Subject, limit: Limit, count: int) -> tuple[list[str], Array]:
    """The name and the figure of each thing that a limit bounds."""
    scenario, spec = subject.scenario, subject.checkout.flight.vehicle.commands
    of_body = limit.key.startswith("spacecraft.")
    if limit.key == spec.key and np.count_nonzero(spec.sizes) == count:
        units, figures = np.flatnonzero(spec.sizes), spec.sizes[spec.sizes > 0]
    else:
        given = getattr(scenario.spacecraft if of_body else scenario.actuator, limit.key.split(".")[-1], 0.0)
        units, figures = np.arange(count), np.array(given if np.shape(given) == (count,) else [limit.figure] * count)
    if of_body or scenario.torquers:
        return [f"{'xyz'[unit]} axis" for unit in units], figures
    return [f"{unit_word(subject)} {unit + 1}" for unit in units], figures


def _slope_row(subject: Subject, use: LimitUse) -> LimitRow:
    flight = subject.checkout.flight
    figures = flight.vehicle.commands.max_slopes
    assert figures is not None
    worst = int(np.abs(flight.table.slopes() / figures).max(axis=0).argmax())
    return LimitRow(use, f"{unit_word(subject)} {worst + 1}", float(figures[worst]))


def unit_word(subject: Subject) -> str:
    return "wheel" if subject.scenario.wheels else "CMG" if subject.scenario.cmgs else "unit"
