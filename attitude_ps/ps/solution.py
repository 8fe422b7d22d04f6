"""The answer to a problem, which can be evaluated at any time."""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from attitude_ps.arrays import Array, Expression
from attitude_ps.ps.failures import ProblemError
from attitude_ps.ps.history import PhaseHistory, Side
from attitude_ps.ps.layout import PhaseLayout
from attitude_ps.ps.mesh import Mesh
from attitude_ps.ps.problem import Constraint, Phase
from attitude_ps.ps.program import Block, Index, Iterate
from attitude_ps.ps.transcription import COST, Transcription


def _history(layout: PhaseLayout, block: Block, z: Array, weights: Array) -> PhaseHistory:
    """The covector mapping: what multiplies a node's function in the Lagrangian, over the node's weight."""
    inputs = block.inputs(z).reshape(layout.count, -1)
    covectors = (block.weigh @ weights).reshape(layout.count, -1) / layout.weights[:, None]
    stretch = np.maximum(inputs[:, -1:], np.finfo(float).eps * np.abs(inputs[:, -1]).max(initial=1e-100))
    return PhaseHistory(
        names=[variable.name for variable in layout.phase._states + layout.phase._controls],
        knots=layout.knot_times(z),
        grids=[segment.scheme.grid for segment in layout.segments],
        inputs=inputs,
        outputs=block.value(inputs).reshape(layout.count, -1),
        knot_states=z[np.array([*(segment.states[0] for segment in layout.segments), layout.last])],
        costates=covectors[:, : len(layout.first)],
        path_multipliers=covectors[:, covectors.shape[1] - len(layout.between) :] / stretch,
    )


class Solution:
    def __init__(self, transcription: Transcription, iterate: Iterate) -> None:
        program = transcription.program
        self._transcription, self._iterate = transcription, iterate
        self._rows = program.rows(iterate.z)
        weights = np.r_[iterate.multipliers, 1.0]
        self._histories = [
            _history(layout, block, iterate.z, weights)
            for layout, block in zip(transcription.layouts, program.blocks, strict=False)
        ]
        self.cost = float(self._rows[COST])
        self.iterations = iterate.iterations

    def __call__(self, expression: Expression, time: ArrayLike, side: Side = "right") -> Any:
        """A state, a control or any function of them at one time or many. `side` chooses the side of a jump."""
        index = self._phase_of(expression)
        history, inputs = self._histories[index], self._transcription.functions.nodes[index].inputs
        times = np.atleast_1d(np.asarray(time, float))
        values = history.interpolate(history.inputs, *history.locate(times, side))
        result = ca.Function("sample", [inputs], [ca.vec(ca.SX(expression))])(values.T).full().T
        return _shaped(result, time)

    def costate(self, state: Expression, time: ArrayLike, side: Side = "right") -> Any:
        """λ(t), in units of cost per unit of the state."""
        index = self._phase_of(state)
        history = self._histories[index]
        column = history.names.index(str(state))
        times = np.atleast_1d(np.asarray(time, float))
        return _shaped(history.interpolate(history.costates[:, [column]], *history.locate(times, side)), time)

    def value(self, expression: Expression) -> Any:
        """A function of parameters, clock times, integrals and end states."""
        transcription = self._transcription
        inputs = transcription.program.blocks[-1].inputs(self._iterate.z)
        integrals = [
            layout.weights @ history.outputs[:, len(layout.first) + k]
            for layout, history in zip(transcription.layouts, self._histories, strict=True)
            for k in range(len(layout.phase._integrals))
        ]
        inputs[len(inputs) - len(integrals) :] = integrals
        function = ca.Function("value", [transcription.functions.endpoint_inputs], [ca.vec(ca.SX(expression))])
        return _shaped(function(inputs).full().T, 0.0)

    def sensitivity(self, item: Constraint | Expression) -> float:
        """From the covectors: d(cost)/d(value) of a constant parameter, or for a constraint or a bounded variable
        the change in cost per unit of relative growth of its bounds."""
        z, multipliers = self._iterate.z, self._iterate.multipliers
        transcription = self._transcription
        if isinstance(item, Constraint):
            rows = self._rows_of(item)
            return float(-np.sum(multipliers[rows] * self._rows[rows]))
        gradient = transcription.program.gradient(z, np.r_[multipliers, 1.0])
        for parameter, column in zip(transcription.problem._parameters, transcription.parameters, strict=True):
            if parameter.symbol is item:
                return float(gradient[column])
        columns = transcription.layouts[self._phase_of(item)].unknowns_of(str(item))
        columns = columns[transcription.program.lower[columns] < transcription.program.upper[columns]]
        return float(gradient[columns] @ z[columns])

    def knots(self, phase: Phase | None = None) -> Array:
        """The times at which a phase's segments meet, with both ends."""
        return self._histories[self._index(phase)].knots.copy()

    def mesh(self, phase: Phase | None = None) -> Mesh:
        """The mesh that was solved on, before any free knot moved."""
        return self._transcription.layouts[self._index(phase)].mesh

    def _rows_of(self, constraint: Constraint) -> Index:
        transcription = self._transcription
        for known, rows in zip(transcription.problem._constraints, transcription.constraints, strict=True):
            if known is constraint:
                return rows
        for layout in transcription.layouts:
            mine = np.array([path is constraint for path in layout.phase._paths for _ in path.lower], bool)
            if mine.any():
                return np.concatenate([segment.paths[:, mine] for segment in layout.segments])
        raise ProblemError(f"{constraint.name} is not a constraint of this problem.")

    def _index(self, phase: Phase | None) -> int:
        return 0 if phase is None else self._transcription.problem._phases.index(phase)

    def _phase_of(self, expression: Expression) -> int:
        used = {hash(symbol) for symbol in ca.symvar(ca.SX(expression))}
        for index, node in enumerate(self._transcription.functions.nodes):
            if used <= {hash(symbol) for symbol in ca.vertsplit(node.inputs)}:
                return index
        raise ProblemError(f"{expression} is not a function of one phase's states, controls and time.")


def _shaped(values: Array, time: ArrayLike) -> Any:
    """Drop the axes that the caller did not ask for."""
    values = values[:, 0] if values.shape[1] == 1 else values
    return values if np.ndim(time) else values[0]
