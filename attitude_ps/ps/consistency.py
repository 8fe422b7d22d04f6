"""A cost on the jumps by which weakly joined segments miss their knots.

A state that settles faster than its segment's polynomial can follow shows as such a jump, and an optimiser turns that
error to its advantage. Pricing the jump makes it keep fast transients within short segments instead.
"""

from __future__ import annotations

from functools import cache

import casadi as ca
import numpy as np

from attitude_ps.ps.builder import Entries
from attitude_ps.ps.functions import Derivatives
from attitude_ps.ps.layout import PhaseLayout
from attitude_ps.ps.program import Block


@cache
def _square() -> Derivatives:
    jump = ca.SX.sym("jump")
    return Derivatives(jump, jump**2)


def jump_blocks(layouts: list[PhaseLayout], height: int, width: int) -> list[Block]:
    """The block that adds Σ weight · jump² to the cost, if any mesh asks for it."""
    columns, weights = [], []
    for layout in layouts:
        priced = np.array([layout.mesh.jump_weights.get(state.name, 0.0) for state in layout.phase._states])
        for segment in layout.segments if priced.any() else []:
            columns.append(segment.states[:2, priced > 0].T)
            weights.append(priced[priced > 0])
    if not columns:
        return []
    gather, scatter, jumps = Entries(), Entries(), np.arange(sum(map(len, weights)))
    gather.add(jumps[:, None], np.concatenate(columns), [-1.0, 1.0])
    scatter.add(-1, jumps, np.concatenate(weights))
    return [
        Block(_square(), gather.matrix(len(jumps), width), np.zeros(len(jumps)), scatter.matrix(height, len(jumps)))
    ]
