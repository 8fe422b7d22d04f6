"""Turns duties between 0 and 1 into whole pulses, whose times the solver can then move."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from attitude_ps import ps
from attitude_ps.arrays import Array, runs
from attitude_ps.checkout.commands import CommandTable
from attitude_ps.maneuvers.posing import Slew
from attitude_ps.spacecraft.actuators.jets import Jets

SAMPLES = 40  # of each segment
IDLE = 2e-3  # a duty below this is the solver's barrier
LEAST_SEGMENTS = 12
FRAMES, FRAME_IN_PULSES = 60, 10
SPARE_DUTY = 0.03  # by which a correction may lower a jet's

Firings = list[tuple[float, float]]  # when a jet opens and when it closes


@dataclass(frozen=True)
class Pulses:
    """Which jets fire on each segment."""

    knots_s: Array
    on: dict[str, Array]
    least_s: dict[str, float]

    def pinning(self, mesh: ps.Mesh, knots_s: Array) -> ps.Mesh:
        """Each pulse's least length is shared among its segments as they now stand."""
        lengths_s, shortest_s = np.diff(knots_s), np.zeros(mesh.segments)
        for name, on in self.on.items():
            for run in map(slice, *runs(on)):
                own_s = (1 + 1e-6) * self.least_s[name] * lengths_s[run] / lengths_s[run].sum()
                shortest_s[run] = np.maximum(shortest_s[run], own_s)
        mesh._pins = {name: np.where(on, 1, -1) for name, on in self.on.items()}
        mesh._shortest, mesh.stretch = shortest_s if mesh.free.all() else 0.0, (1e-6, 10.0)
        return mesh


def firing_patterns(slew: Slew, solution: ps.Solution, period_s: float | None) -> Iterator[Pulses]:
    """The nearest to the solution first. Then with spare pulses, which give the solver more to steer with."""
    knots_s, vehicle = solution.knots(), slew.vehicle
    edges_s = np.unique(np.concatenate([*map(np.linspace, knots_s, knots_s[1:], [SAMPLES] * len(knots_s))]))
    duties = slew.controls.sent(solution, (edges_s[1:] + edges_s[:-1]) / 2)
    least_s = {vehicle.columns[k]: vehicle.min_pulses_s[k] for k in np.flatnonzero(vehicle.min_pulses_s)}
    wanted = {name: duties[:, vehicle.columns.index(name)] for name in least_s}
    if period_s:
        for lead in (0.5, 0.9, 0.1):
            yield _by_periods(knots_s[-1], period_s, edges_s, wanted, least_s, lead)
        return
    for spares, parts in (((), 8), ((0.0, 1.0), 8), ((0.0, 0.3, 0.7, 1.0), 20)):
        firings = {name: _firings(edges_s, duty, least_s[name], parts) for name, duty in wanted.items()}
        for k, (name, own) in enumerate(firings.items()):
            length_s = 2 * least_s[name]
            for share in spares:  # staggered, so that no two switches fall together
                opens_s = share * (knots_s[-1] - length_s * (2 + len(firings))) + length_s * (k + 0.5)
                own.append((opens_s, opens_s + length_s))
        steady = len(least_s) < len(vehicle.columns)  # other commands still need their knots
        grid_s = knots_s if steady else np.linspace(0, knots_s[-1], LEAST_SEGMENTS + 1)
        switches_s = np.clip(np.ravel([time for own in firings.values() for time in own]), 0, knots_s[-1])
        apart = np.abs(grid_s[:, None] - switches_s).min(axis=1, initial=np.inf) > 0.2 * np.gradient(grid_s)
        every_s = np.unique(np.r_[0.0, grid_s[apart], switches_s, knots_s[-1]])
        every_s = np.r_[every_s[:-1][np.diff(every_s) > 1e-3 * min(least_s.values())], knots_s[-1]]
        middles_s = (every_s[1:] + every_s[:-1]) / 2
        on = {
            name: np.any([(a < middles_s) & (middles_s < b) for a, b in [(0.0, 0.0), *own]], axis=0)
            for name, own in firings.items()
        }
        yield Pulses(np.r_[0.0, every_s[1:]], on, least_s)


def _firings(edges_s: Array, duties: Array, least_s: float, parts: int) -> Firings:
    """Each stretch of firing keeps its impulse and its centre. One that is mostly idle is cut into parts."""
    lengths_s, middles_s, found = np.diff(edges_s), (edges_s[1:] + edges_s[:-1]) / 2, Firings()
    for run in map(slice, *runs(duties > IDLE)):
        impulses_s, idle_s = (duties * lengths_s)[run], np.cumsum(((1 - duties) * lengths_s)[run])
        count = max(min(math.ceil(idle_s[-1] * parts / edges_s[-1]), int(impulses_s.sum() / (2 * least_s))), 1)
        part = np.minimum(idle_s * count / (idle_s[-1] or 1.0), count - 1).astype(int)
        for own in (part == k for k in np.unique(part)):
            if (length_s := impulses_s[own].sum()) > least_s / 2:
                centre_s, length_s = impulses_s[own] @ middles_s[run][own] / length_s, max(length_s, 1.01 * least_s)
                opens_s = float(np.clip(centre_s - length_s / 2, 0, edges_s[-1] - length_s))
                found.append((opens_s, opens_s + length_s))
    return found


def _by_periods(
    end_s: float, period_s: float, edges_s: Array, wanted: dict[str, Array], least_s: dict[str, float], lead: float
) -> Pulses:
    """A jet fires for whole periods, once `lead` of such a pulse's impulse is owed."""
    knots_s, on = period_s * np.arange(round(end_s / period_s) + 1), {}
    for name, duties in wanted.items():
        periods = math.ceil(least_s[name] / period_s - 1e-9)
        owed = np.interp(knots_s[1:], edges_s[1:], np.cumsum(duties * np.diff(edges_s))) / period_s
        on[name] = fired = np.zeros(len(owed), bool)
        for k in range(len(owed) - periods + 1):
            if not fired[k] and owed[k + periods - 1] - fired.sum() > lead * periods:
                fired[k : k + periods] = True
    return Pulses(knots_s, on, least_s)


def modulated(table: CommandTable, jets: Jets) -> CommandTable:
    """The first columns are the duties of these jets. In each frame every jet fires one pulse of the same impulse.

    Jets also fire against each other, so that no pulse is too short, and a duty a little below zero has its effect.
    """
    least_s, count = jets.min_pulses_s.max(), len(jets.jets)
    frames = int(np.clip(table.duration_s / (FRAME_IN_PULSES * least_s or 1e-9), 1, FRAMES))
    edges_s, frame_s = np.linspace(0, table.duration_s, frames + 1, retstep=True)
    duties = np.diff(table.integrals(edges_s)[:, :count], axis=0) / frame_s
    widths_s = np.minimum(duties + (least_s / frame_s + SPARE_DUTY) * jets.balanced, 1.0) * frame_s
    widths_s[widths_s < jets.min_pulses_s] = 0.0
    centres_s = (edges_s[1:, None] + edges_s[:-1, None]) / 2
    switches_s = np.sort(np.r_[centres_s - widths_s / 2, centres_s + widths_s / 2], axis=None)
    apart = np.minimum(np.diff(switches_s, prepend=0.0), table.duration_s - switches_s) > 1e-10 * table.duration_s
    knots_s = np.r_[0.0, switches_s[apart], table.duration_s]
    middles_s = (knots_s[1:] + knots_s[:-1]) / 2
    own = np.searchsorted(edges_s[1:-1], middles_s)
    values = np.zeros((len(middles_s), len(table.columns)))
    values[:, :count] = np.abs(middles_s[:, None] - centres_s[own]) < widths_s[own] / 2
    return replace(table, times_s=np.repeat(knots_s, 2)[1:-1], values=np.repeat(values, 2, axis=0))
