"""Sums of squares that are added to the cost."""

from __future__ import annotations

from functools import cache

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from attitude_ps.arrays import Array
from attitude_ps.ps.statement.derivatives import Derivatives
from attitude_ps.ps.transcription.indexing import Entries
from attitude_ps.ps.transcription.layout import PhaseLayout
from attitude_ps.ps.transcription.program import COST, Block


@cache
def _square() -> Derivatives:
    x = ca.SX.sym("x")
    return Derivatives(x, x**2)


def squares(terms: Entries, weights: ArrayLike, height: int, width: int, targets: Array | float = 0.0) -> Block:
    """The block that adds Σ weight · (term − target)² to the cost. Each term is linear in the unknowns."""
    count, scatter = np.size(weights), Entries()
    scatter.add(COST, np.arange(count), weights)
    return Block(_square(), terms.matrix(count, width), np.zeros(count) - targets, scatter.matrix(height, count))


def jump_blocks(layouts: list[PhaseLayout], height: int, width: int) -> list[Block]:
    """A cost on the jumps by which weakly joined segments miss their knots, if any mesh asks for it.

    A state that settles faster than its segment's polynomial can follow shows as such a jump, and an optimiser turns
    that error to its advantage. Pricing the jump makes it keep fast transients within short segments instead.
    """
    jumps, weights = Entries(), list[float]()
    for layout in layouts:
        priced = np.array([layout.jump_weights.get(state.name, 0.0) for state in layout.phase._states])
        which = np.flatnonzero(priced > 0)
        for _, alike in layout.alike if len(which) else []:
            ends = alike.states[:, :2, which]
            jumps.add(len(weights) + np.arange(ends.size // 2).reshape(len(ends), 1, -1), ends, [[-1.0], [1.0]])
            weights += priced[which].tolist() * len(ends)
    return [squares(jumps, weights, height, width)] if weights else []
