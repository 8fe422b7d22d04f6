"""One phase of a solution, as polynomials in time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from attitude_ps.arrays import Array
from attitude_ps.ps.transcription.angles import confined
from attitude_ps.ps.transcription.grids import Grid
from attitude_ps.ps.transcription.program import Index

Side = Literal["left", "right"]


@dataclass(frozen=True, eq=False)
class PhaseHistory:
    """Values at the nodes, one row for each node.

    `knots` are read on the mesh's clock. That is time itself, except on an `infinite` horizon, where the bilinear map
    squeezes all time into the span.
    """

    name: str
    names: list[str]  # states, then controls
    knots: Array
    grids: list[Grid]
    values: Array
    control_bounds: Array
    costates: Array
    hamiltonian: Array
    turns: Array  # the period of each control that is an angle, or else 0
    infinite: bool = False

    @property
    def span(self) -> tuple[float, float]:
        return float(self.knots[0]), float(self.knots[-1])

    @property
    def state_count(self) -> int:
        return self.costates.shape[1]

    @cached_property
    def starts(self) -> Index:
        """The first node of each segment, and then the number of nodes."""
        return np.cumsum([0, *(len(grid.nodes) for grid in self.grids)])

    @cached_property
    def _lengths(self) -> Array:
        return self.knots[1:] - self.knots[:-1]

    @cached_property
    def _kinds(self) -> list[tuple[Grid, Array]]:
        """Each grid, and which segments have it."""
        sizes = self.starts[1:] - self.starts[:-1]
        return [(grid, sizes == size) for size, grid in {len(grid.nodes): grid for grid in self.grids}.items()]

    @cached_property
    def nodes(self) -> tuple[Index, Array]:
        """The segment of each node, and τ within it."""
        segments = np.repeat(np.arange(len(self.grids)), np.diff(self.starts))
        return segments, np.concatenate([grid.nodes for grid in self.grids])

    @cached_property
    def knot_times(self) -> Array:
        return np.r_[self._time(self.knots[:-1]), np.inf] if self.infinite else self.knots

    @cached_property
    def coefficients(self) -> Array:
        """Legendre's, by segment, degree and variable."""
        found = np.zeros((len(self.grids), np.diff(self.starts).max(), self.values.shape[1]))
        for row, grid, part in zip(found, self.grids, self.split(self.values), strict=True):
            row[: len(part)] = grid.to_legendre @ part
        return found

    def split(self, values: Array) -> list[Array]:
        """Values at the nodes, segment by segment."""
        return np.split(values, self.starts[1:-1])

    def everywhere(self, taus: Array) -> tuple[Index, Array]:
        """The same points in every segment."""
        return np.repeat(np.arange(len(self.grids)), len(taus)), np.tile(taus, len(self.grids))

    def clock(self, segments: Index, taus: Array) -> Array:
        return self.knots[segments] + (taus + 1) / 2 * self._lengths[segments]

    def times(self, segments: Index, taus: Array) -> Array:
        return self._time(self.clock(segments, taus))

    def stretch(self, segments: Index, taus: Array) -> Array:
        """dt/dτ."""
        halves = self._lengths[segments] / 2
        return halves / self._left(self.clock(segments, taus)) ** 2 if self.infinite else halves

    def _left(self, clock: Array) -> Array:
        return np.maximum((self.span[1] - clock) / (self.span[1] - self.span[0]), 1e-16)

    def _time(self, clock: Array) -> Array:
        return self.span[0] + (clock - self.span[0]) / self._left(clock) if self.infinite else clock

    def locate(self, times: Array, side: Side) -> tuple[Index, Array]:
        """The segment of each time, and τ within it."""
        if self.infinite:
            start, end = self.span
            times = end - (end - start) ** 2 / (np.maximum(times - start, 0) + end - start)
        return self._place(times, side)

    def _place(self, clock: Array, side: Side) -> tuple[Index, Array]:
        segments = self.knots[1:-1].searchsorted(clock, side)
        lengths = np.maximum(self._lengths[segments], np.finfo(float).tiny)
        return segments, 2 * np.minimum(np.maximum(clock - self.knots[segments], 0), lengths) / lengths - 1

    def interpolate(self, values: Array, segments: Index, taus: Array) -> Array:
        result = np.empty((len(taus), values.shape[1]))
        for grid, has_it in self._kinds:
            here = has_it[segments]
            rows = self.starts[segments[here], None] + np.arange(len(grid.nodes))
            result[here] = (grid.interpolation(taus[here])[:, None] @ values.take(rows, 0))[:, 0]
        return result

    def at(self, segments: Index, taus: Array) -> Array:
        """States and controls. A control is kept within its bounds, which its polynomial may overshoot."""
        values = self.interpolate(self.values, segments, taus)
        values[:, self.state_count :] = confined(values[:, self.state_count :], self.control_bounds, self.turns)
        return values

    def sample(self, shares: Array, known: Sequence[str] = ()) -> dict[str, Array]:
        clock = self.span[0] + shares * (self.span[1] - self.span[0])
        values = self.interpolate(self.values, *self._place(clock, "right"))
        return dict(zip(self.names, values.T, strict=True))
