"""The equations that tie one segment's states to its dynamics."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from attitude_ps.arrays import Array
from attitude_ps.ps.grids import Grid


@dataclass(frozen=True, eq=False)
class Scheme:
    """`on_states` · X = `on_rates` · F, where F is dx/dτ at the nodes.

    X stacks the state that enters the segment on the segment's own unknowns, which stand at `points`.
    """

    grid: Grid
    points: Array
    on_states: Array
    on_rates: Array
    at_nodes: Array  # X to the states at the nodes
    leaving: Array  # X to the state that leaves the segment


@cache
def galerkin(grid: Grid) -> Scheme:
    """The differentiation form, with the jump at the entering knot added to the defects.

    Plain collocation at N + 1 Lobatto nodes has one equation more than unknowns. Letting the polynomial start
    off the knot restores the count, damps stiff modes, and makes multiplier / weight the exact discrete costate.
    """
    size = len(grid.nodes)
    first, last = grid.interpolation(np.array([-1.0, 1.0]))
    on_own = grid.weights[:, None] * grid.differentiation + np.outer(first, first)
    return Scheme(
        grid,
        points=grid.nodes,
        on_states=tidy(np.c_[-first, on_own]),
        on_rates=np.diag(grid.weights),
        at_nodes=np.eye(size + 1)[1:],
        leaving=tidy(np.r_[0.0, last]),
    )


def tidy(matrix: Array) -> Array:
    """Remove rounding error from the zeros and ones, which would otherwise fill the sparse matrices."""
    whole = np.round(matrix)
    return np.where(np.abs(matrix - whole) < 1e-13, whole, matrix)
