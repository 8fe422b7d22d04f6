"""One phase of a solution, as polynomials in time."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from attitude_ps.arrays import Array
from attitude_ps.ps.grids import Grid
from attitude_ps.ps.program import Index

Side = Literal["left", "right"]


@dataclass(frozen=True, eq=False)
class PhaseHistory:
    """Values at the nodes, one row for each node."""

    names: list[str]  # states, then controls
    knots: Array
    grids: list[Grid]
    inputs: Array  # of the node functions
    outputs: Array
    knot_states: Array
    costates: Array
    path_multipliers: Array

    @property
    def span(self) -> tuple[float, float]:
        return float(self.knots[0]), float(self.knots[-1])

    @cached_property
    def starts(self) -> Index:
        """The first node of each segment, and then the number of nodes."""
        return np.r_[0, np.cumsum([len(grid.nodes) for grid in self.grids])]

    def locate(self, times: Array, side: Side) -> tuple[Index, Array]:
        """The segment of each time, and τ within it."""
        segments = np.clip(np.searchsorted(self.knots, times, side) - 1, 0, len(self.grids) - 1)
        lengths = np.maximum(np.diff(self.knots)[segments], np.finfo(float).tiny)
        return segments, 2 * np.clip(times - self.knots[segments], 0, lengths) / lengths - 1

    def interpolate(self, values: Array, segments: Index, taus: Array) -> Array:
        result = np.empty((len(taus), values.shape[1]))
        sizes = np.diff(self.starts)[segments]
        for size in np.unique(sizes):
            here = sizes == size
            rows = self.starts[segments[here], None] + np.arange(size)
            basis = self.grids[segments[here][0]].interpolation(taus[here])
            result[here] = np.einsum("tn,tnv->tv", basis, values[rows])
        return result

    def sample(self, shares: Array) -> dict[str, Array]:
        times = self.span[0] + shares * (self.span[1] - self.span[0])
        values = self.interpolate(self.inputs[:, : len(self.names)], *self.locate(times, "right"))
        return dict(zip(self.names, values.T, strict=True))
